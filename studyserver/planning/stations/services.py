import json
import secrets
from datetime import timedelta

from django.conf import settings
from django.db import connection, transaction
from django.utils import timezone

from p300.messages import StationStatus
from studyserver.access.studies.models import Study
from studyserver.core.credentials import digest_of, token_issue, tokens_revoke
from studyserver.core.errors import UnauthorisedError
from studyserver.core.queries import unsynced
from studyserver.core.text import storable
from studyserver.planning.stations.models import Station, StationToken

# Codes are read aloud and typed, so characters that look alike are left out.
CODE_ALPHABET = "ABCDEFGHJKMNPQRSTUVWXYZ23456789"
_NEWEST_STORABLE_FORMAT = 2**15 - 1


@transaction.atomic
def station_create(*, study: Study, name: str) -> tuple[Station, str]:
    """Return the new station and its one-time enrolment code."""
    station = Station(study=study, name=name)
    station.full_clean()
    station.save()
    return station, station_issue_code(station=station)


def station_issue_code(*, station: Station) -> str:
    """Replace any earlier code. The station's token works until the new code is used."""
    code = "-".join("".join(secrets.choice(CODE_ALPHABET) for _ in range(4)) for _ in range(4))
    station.code_digest = _code_digest(code)
    station.code_expires_at = timezone.now() + timedelta(seconds=settings.ENROLMENT_CODE_S)
    station.save(update_fields=["code_digest", "code_expires_at"])
    return code


@transaction.atomic
def station_with_code(*, code: str) -> Station:
    """Find the station with this enrolment code, without using the code up.

    Its row stays locked if the caller has a transaction.
    """
    station = Station.objects.select_for_update().filter(code_digest=_code_digest(code)).first()
    if station is None:
        raise UnauthorisedError(
            "unknown-code", "This enrolment code is mistyped or was already used."
        )
    if station.code_expires_at is None or station.code_expires_at <= timezone.now():
        raise UnauthorisedError(
            "expired-code", "This enrolment code has expired. Ask the coordinator for a new one."
        )
    return station


@transaction.atomic
def station_enrol(*, code: str) -> tuple[Station, str]:
    """Trade a code for a token. A station is one computer, so its earlier tokens end here."""
    station = station_with_code(code=code)
    station_revoke(station=station)
    Station.objects.filter(pk=station.pk).update(protocol_format=None)
    return station, token_issue(StationToken(station=station), prefix="ods")


@transaction.atomic
def station_revoke(*, station: Station) -> None:
    """End the station's token and its unused code. Its sessions and runs stay."""
    station.code_digest = station.code_expires_at = None
    station.save(update_fields=["code_digest", "code_expires_at"])
    tokens_revoke(station.tokens.all())


def station_report(*, station: Station, status: StationStatus) -> None:
    """Store a station's status in plain SQL, since every station reports every few seconds."""
    report = status.model_dump(mode="json") | {
        "stage": storable(status.stage),
        "warning": storable(status.warning),
        "channels": {storable(name): storable(state) for name, state in status.channels.items()},
    }
    now = connection.ops.adapt_datetimefield_value(timezone.now())
    with unsynced(), connection.cursor() as cursor:
        cursor.execute(
            "UPDATE stations_station SET report = %s, reported_at = %s WHERE id = %s",
            [json.dumps(report), now, station.pk],
        )


def station_note_format(*, station: Station, protocol_format: int) -> None:
    """Store the newest format of protocols that a station reads."""
    known = min(protocol_format, _NEWEST_STORABLE_FORMAT)
    changed = Station.objects.filter(pk=station.pk).exclude(protocol_format=known)
    if changed.exists():  # Asked first, so that listing sessions seldom takes a write lock.
        changed.update(protocol_format=known)


def _code_digest(code: str) -> str:
    return digest_of("".join(filter(str.isalnum, code)).upper())
