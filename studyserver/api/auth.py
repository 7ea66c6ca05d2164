from django.http import HttpRequest
from ninja.security import HttpBearer

from p300.messages import Problem
from studyserver.api.threads import off_the_loop
from studyserver.credentials import token_check
from studyserver.stations.models import Station, StationToken
from studyserver.studies.models import AnalystToken, Study

REFUSALS: dict[object, object] = {frozenset({400, 401, 404, 409, 413, 422}): Problem}


class StationRequest(HttpRequest):
    auth: Station


class AnalystRequest(HttpRequest):
    auth: Study


class StationAuth(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> Station:
        return _station_of(token)


class WaitingStationAuth(HttpBearer):
    """The same check for asynchronous routes."""

    async def authenticate(self, request: HttpRequest, token: str) -> Station:
        return await off_the_loop(lambda: _station_of(token))


class AnalystAuth(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> Study:
        return token_check(AnalystToken.objects.select_related("study"), secret=token).study


def _station_of(secret: str) -> Station:
    return token_check(StationToken.objects.select_related("station"), secret=secret).station
