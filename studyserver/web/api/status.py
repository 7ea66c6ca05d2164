from django.http import HttpResponse
from ninja import Router

from p300.messages import StationStatus, StopOrder
from studyserver.pipeline.actions.stops import station_stop
from studyserver.planning.stations.services import station_report
from studyserver.web.api.auth import REFUSALS, StationAuth, StationRequest

router = Router(auth=StationAuth())


@router.put("/status", response={200: StopOrder, 204: None, **REFUSALS})
def report_status(request: StationRequest, body: StationStatus) -> HttpResponse | StopOrder:
    """Say what the station is doing. Only the latest report is kept.

    200 orders the station to stop the session at once, and says why.
    """
    return status_take(request, body) or HttpResponse(status=204)


def status_take(request: StationRequest, status: StationStatus) -> StopOrder | None:
    """Store and answer a status, whether it came alone or with a chunk."""
    station_report(station=request.auth, status=status)
    if status.session_id is None:
        return None
    return station_stop(
        station=request.auth, session_id=status.session_id, agent=status.agent or ""
    )
