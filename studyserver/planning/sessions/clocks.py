"""Puts a station's times on the server's clock, and keeps those that it changes."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from p300.clocks import CLOCK_SLACK_S, is_off
from p300.messages import Stamp
from studyserver.planning.sessions.models import Session


def stamp_correction_s(*, session: Session, stamp: Stamp) -> float:
    """What to add to the times that go with a stamp which has just arrived.

    The uptime settles it, whatever was done to the clock meanwhile. Without it, the offset that
    the station last knew is taken, unless that gives an impossible time; then the present one.
    """
    if stamp.age_s is not None:
        return _if_off((timezone.now() - stamp.at).total_seconds() - stamp.age_s)
    present_s = (timezone.now() - (stamp.sent_at or timezone.now())).total_seconds()
    earliest = max(session.created_at, stamp.compared_at or session.created_at)
    if stamp.offset_s is not None and _is_possible(stamp.at, stamp.offset_s, earliest):
        return _if_off(stamp.offset_s)
    return _if_off(present_s)


def unstamped_correction_s(*, session: Session, at: datetime, sent_s: float | None = None) -> float:
    """The same for an agent that stamps nothing: the first offset that gives a possible time.

    sent_s: the offset when it was sent, if known.
    """
    earliest = session.created_at
    if session.clock_offset_s is not None and session.started_at:
        earliest = session.started_at
    known = (one for one in _offsets_s(session, sent_s) if one is not None)
    return _if_off(next((one for one in known if _is_possible(at, one, earliest)), 0.0))


def time_corrected(
    *, session: Session, what: object, at: datetime, stamp: Stamp | None
) -> datetime:
    """Return the time of a message on our clock. what: "start", "end" or the message's id."""
    if stamp:
        added_s = stamp_correction_s(session=session, stamp=stamp)
    else:
        added_s = unstamped_correction_s(session=session, at=at)
    return correction_apply(session=session, what=what, at=at, added_s=added_s)


def correction_apply(*, session: Session, what: object, at: datetime, added_s: float) -> datetime:
    """Correct a time, and keep the station's own with the session. A repeat gives the same time."""
    if not added_s or not _is_storable(at, added_s):
        return at
    with transaction.atomic():
        row = Session.objects.filter(pk=session.pk)
        kept = row.select_for_update(no_key=True).get().clock_corrections
        if kept.get(str(what), {}).get("station_time") != at.isoformat():
            kept[str(what)] = {"station_time": at.isoformat(), "added_s": added_s}
            row.update(clock_corrections=kept, clock_corrected_at=timezone.now())
    return at + timedelta(seconds=kept[str(what)]["added_s"])


def _offsets_s(session: Session, sent_s: float | None) -> Iterator[float | None]:
    yield from (session.clock_offset_s, sent_s)
    for rows, latest in (
        (session.runs.all(), "-sealed_at"),
        (Session.objects.filter(station=session.station_id), "-started_at"),
    ):
        measured = rows.exclude(clock_offset_s=None).order_by(latest)
        yield measured.values_list("clock_offset_s", flat=True).first()


def _is_possible(at: datetime, offset_s: float, earliest: datetime) -> bool:
    lowest_s, highest_s = ((edge - at).total_seconds() for edge in (earliest, timezone.now()))
    return lowest_s - CLOCK_SLACK_S <= offset_s <= highest_s + CLOCK_SLACK_S


def _is_storable(at: datetime, added_s: float) -> bool:
    return 0 < at.timestamp() + added_s < 2**37


def _if_off(offset_s: float) -> float:
    return round(offset_s, 3) if is_off(offset_s) else 0.0
