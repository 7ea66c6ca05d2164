from django.http import HttpRequest
from ninja import Router

from p300.messages import Enrolment, EnrolRequest
from studyserver.api.auth import REFUSALS
from studyserver.stations.services import station_enrol

router = Router()


@router.post("/enrol", response={200: Enrolment, **REFUSALS})
def enrol(request: HttpRequest, body: EnrolRequest) -> Enrolment:
    """Trade a one-time code for the station's token."""
    station, token = station_enrol(code=body.code)
    return Enrolment(station=station.name, token=token)
