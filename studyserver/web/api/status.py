from django.http import HttpResponse
from ninja import Router

from p300.messages import StationStatus
from studyserver.planning.stations.services import station_report
from studyserver.web.api.auth import REFUSALS, StationAuth, StationRequest

router = Router(auth=StationAuth())


@router.put("/status", response={204: None, **REFUSALS})
def report_status(request: StationRequest, body: StationStatus) -> HttpResponse:
    """Say what the station is doing. Only the latest report is kept."""
    station_report(station=request.auth, status=body)
    return HttpResponse(status=204)
