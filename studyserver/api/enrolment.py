from django.http import HttpRequest
from ninja import Router

from p300.messages import Enrolment, EnrolRequest, Problem
from studyserver.api.auth import REFUSALS
from studyserver.errors import UnauthorisedError
from studyserver.stations.services import station_enrol, station_with_code
from studyserver.throttling.addresses import client_address
from studyserver.throttling.rules import ENROLMENT, Counter
from studyserver.throttling.services import attempt

router = Router()


@router.post("/enrol", response={200: Enrolment, 429: Problem, **REFUSALS})
def enrol(request: HttpRequest, body: EnrolRequest) -> Enrolment:
    """Trade a one-time code for the station's token. Too many wrong codes get 429."""
    with attempt(Counter(ENROLMENT, address=client_address(request)), wrong=UnauthorisedError):
        station_with_code(code=body.code)
    station, token = station_enrol(code=body.code)
    return Enrolment(station=station.name, token=token)
