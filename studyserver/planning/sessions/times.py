"""How long a visit takes, and its times on the study's own clock."""

import math
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from django.utils.dateformat import format as format_date

from p300.task.length import protocol_length
from studyserver.core.errors import RefusalError
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import definition_parsed

SET_UP_MIN = 20  # Fitting the cap, checking the signal and clearing up.


def visit_length(protocol: ProtocolVersion) -> timedelta:
    """The time to book: the protocol at its longest plus set-up, rounded up to five minutes."""
    return _visit_length(protocol.definition)


@lru_cache(maxsize=256)
def _visit_length(definition: str) -> timedelta:
    minutes = protocol_length(definition_parsed(definition)).longest_s / 60 + SET_UP_MIN
    return timedelta(minutes=5 * math.ceil(minutes / 5))


def day_start(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time.min, zone)


def days_later(moment: datetime, n_days: int, zone: ZoneInfo) -> datetime:
    """The same time on the wall clock, even if the clocks have changed in between."""
    if not n_days:
        return moment.astimezone(UTC)
    later = moment.astimezone(zone) + timedelta(days=n_days)
    if later.replace(fold=0).utcoffset() != later.replace(fold=1).utcoffset():
        raise RefusalError(
            "clock-change",
            f"The clocks change on {format_date(later.date(), 'j M Y')}, so {later:%H:%M} is "
            "skipped or comes twice that day. Choose another time.",
        )
    return later.astimezone(UTC)


def time_span(start: datetime, end: datetime, zone: ZoneInfo) -> str:
    start, end = start.astimezone(zone), end.astimezone(zone)
    return f"{format_date(start.date(), 'D j M Y')}, {start:%H:%M} to {end:%H:%M}"
