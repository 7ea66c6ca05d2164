"""Who is asking: the API's checks of tokens and of query parameters."""

from difflib import get_close_matches

from django.db import connection
from django.http import HttpRequest
from django.utils import timezone
from ninja.security import HttpBearer
from pydantic import BaseModel

from p300.messages import Problem
from studyserver.access.studies.models import AnalystToken, Study
from studyserver.core.credentials import USE_NOTED_EVERY, digest_of, token_check
from studyserver.core.errors import NotFoundError, RefusalError
from studyserver.planning.stations.models import Station, StationToken
from studyserver.web.api.threads import off_the_loop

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


def study_of(request: AnalystRequest, slug: str) -> Study:
    if slug != request.auth.slug:
        raise NotFoundError("unknown-study", f"This token reads no study named {slug!r}.")
    return request.auth


def token_named(request: AnalystRequest) -> str:
    """The request's token, as the audit trail names it."""
    secret = request.headers["Authorization"].split(maxsplit=1)[1]
    token = request.auth.analyst_tokens.filter(digest=digest_of(secret)).first()
    return f"the token {token.label!r}" if token else ""


def refuse_unknown_parameters(request: HttpRequest, *queries: BaseModel) -> None:
    """Refuse a parameter that is mistyped or given twice, so that none is silently ignored."""
    known = {name: getattr(query, name) for query in queries for name in type(query).model_fields}
    for name, values in request.GET.lists():
        if name not in known:
            guess = "".join(
                f" Did you mean {near!r}?" for near in get_close_matches(name, known, 1)
            )
            raise RefusalError(
                "unknown-parameter",
                f"There is no parameter {name!r} here.{guess} "
                f"This route takes: {', '.join(sorted(known)) or 'none'}.",
            )
        if len(values) > 1 and not isinstance(known[name], list):
            raise RefusalError("repeated-parameter", f"Give {name!r} once. It takes one value.")


def _station_of(secret: str) -> Station:
    """Find the station that a token belongs to, or refuse the token.

    A valid, recently used token is looked up in SQL: through the ORM, each live chunk costs over
    half as much CPU again, and the `uploads` benchmark loses a third of its throughput.
    """
    noted_since = connection.ops.adapt_datetimefield_value(timezone.now() - USE_NOTED_EVERY)
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT station.id, station.study_id, station.name FROM stations_station station "
            "JOIN stations_stationtoken token ON token.station_id = station.id "
            "WHERE token.digest = %s AND token.revoked_at IS NULL AND token.last_used_at > %s",
            [digest_of(secret), noted_since],
        )
        if row := cursor.fetchone():
            return Station.from_db(connection.alias, ["id", "study_id", "name"], row)
    return token_check(StationToken.objects.select_related("station"), secret=secret).station
