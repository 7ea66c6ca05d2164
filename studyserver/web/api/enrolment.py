from django.http import HttpRequest
from ninja import Router

from p300.messages import Enrolment, EnrolRequest, Problem
from studyserver.core.errors import UnauthorisedError
from studyserver.core.throttling.addresses import client_address
from studyserver.core.throttling.rules import ENROLMENT, Counter
from studyserver.core.throttling.services import attempt
from studyserver.planning.stations.services import station_enrol, station_with_code
from studyserver.web.api.auth import REFUSALS

router = Router()


@router.post("/enrol", response={200: Enrolment, 429: Problem, **REFUSALS})
def enrol(request: HttpRequest, body: EnrolRequest) -> Enrolment:
    """Trade a one-time code for the station's token. Too many wrong codes get 429."""
    with attempt(Counter(ENROLMENT, address=client_address(request)), wrong=UnauthorisedError):
        station_with_code(code=body.code)
    station, token = station_enrol(code=body.code)
    return Enrolment(station=station.name, token=token)
