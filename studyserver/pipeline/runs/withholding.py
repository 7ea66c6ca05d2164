"""Keeps out what was recorded when its subject had withdrawn, was barred or had revoked consent.

A withheld run is excluded, is no attempt at its position, and has no figures. Only a correction
of the subject's screening or consent makes it count again.

A station's times are put on our clock by each offset that was measured for it. If any of them
puts a recording in a closed period, it is withheld. If none gives a possible time, it may have
been made at any time between the planning of its visit and its arrival.
"""

from datetime import datetime, timedelta

from django.db.models import Case, F, QuerySet, TextField, Value, When
from django.utils import timezone

from p300.clocks import CLOCK_SLACK_S
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.questionnaires.models import Response
from studyserver.planning.sessions.models import Session, WithheldAnswers
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.periods import Period, periods_closed

REASON = "It was recorded when the subject was not to be recorded."
WITHHELD = {
    "state": StoredRun.State.WITHHELD,
    "excluded_reason": Case(  # A coordinator's own reason stays.
        When(excluded_reason="", then=Value(REASON)),
        default=F("excluded_reason"),
        output_field=TextField(),
    ),
}
CLOCK_SLACK = timedelta(seconds=CLOCK_SLACK_S)


def runs_withheld(**lookups: object) -> QuerySet[StoredRun]:
    return StoredRun.objects.filter(state=StoredRun.State.WITHHELD, **lookups)


def run_is_forbidden(run: StoredRun, closed: list[Period] | None = None) -> bool:
    """Whether any part of a sealed run may lie in one of its subject's closed periods."""
    session = run.session
    if session.station_id is None or run.sealed_at is None:
        return False
    closed = periods_closed(session.subject) if closed is None else closed
    claimed = None
    if run.started_at:
        start = run.started_at - timedelta(seconds=run.clock_correction_s or 0)
        # A simulation or a replay may take less time than its signal lasts.
        end = start + timedelta(seconds=run.duration_s or 0)
        if run.ended_at and start <= run.ended_at <= end + CLOCK_SLACK:
            end = run.ended_at
        claimed = Period(start, end)
    offsets_s = [run.clock_offset_s, run.clock_correction_s if run.agent else None]
    return _may_overlap(closed, session, claimed, run.sealed_at, offsets_s)


def answers_are_forbidden(*, session: Session, at: datetime, offset_s: float | None = None) -> bool:
    """Whether answers that arrive now, dated `at` by the station, may lie in a closed period."""
    if not (closed := periods_closed(session.subject)):
        return False
    offsets_s = [offset_s, *session.runs.values_list("clock_offset_s", flat=True)]
    return _may_overlap(closed, session, Period(at, at), timezone.now(), offsets_s)


def withheld_mark(*, subject: Subject) -> list[StoredRun]:
    """Withhold what had been taken before its period was known, and return the runs among it."""
    if not (closed := periods_closed(subject)):
        return []
    since = min(period.start for period in closed)
    late = Response.objects.filter(session__subject=subject, answered_at__gt=since)
    for response in late.exclude(session__station=None):
        at = response.answered_at
        if any(period.overlaps(Period(at, at)) for period in closed):
            kept = ("id", "session_id", "occasion", "answers", "answered_at")
            WithheldAnswers.objects.create(**{name: getattr(response, name) for name in kept})
            response.delete()
    runs = StoredRun.objects.filter(
        session__subject=subject,
        sealed_at__gt=since,
        state__in=[StoredRun.State.CHECKED, StoredRun.State.DAMAGED],
    )
    found = [run for run in runs.select_related("session") if run_is_forbidden(run, closed)]
    runs.filter(pk__in=[run.pk for run in found]).update(**WITHHELD)
    return found


def withheld_unmark(*, subject: Subject) -> list[StoredRun]:
    """Give back the runs that lie in no closed period any more, and return them."""
    closed = periods_closed(subject)
    withheld = runs_withheld(session__subject=subject).select_related("session")
    freed = [run for run in withheld if not run_is_forbidden(run, closed)]
    for run in freed:
        run.state = StoredRun.State.DAMAGED if run.problem else StoredRun.State.CHECKED
        run.excluded_reason = "" if run.excluded_reason == REASON else run.excluded_reason
        run.analysed_from = ""  # Its results were deleted.
        run.save(update_fields=["state", "excluded_reason", "analysed_from"])
    return freed


def _may_overlap(
    closed: list[Period],
    session: Session,
    claimed: Period | None,
    arrived_at: datetime,
    offsets_s: list[float | None],
) -> bool:
    possible = Period(session.created_at, arrived_at)
    if not (closed := [period for period in closed if period.overlaps(possible)]):
        return False
    if claimed is None:
        return True
    at_start_s = _offset_at_start_s(session, arrived_at)
    measured = {one for one in (*offsets_s, at_start_s) if one is not None}
    times = []
    for offset_s in measured or {0.0}:
        offset = timedelta(seconds=offset_s)
        start, end = claimed.start + offset, claimed.end + offset
        if possible.start - CLOCK_SLACK <= start <= arrived_at + CLOCK_SLACK:
            times.append(Period(min(start, arrived_at), min(end, arrived_at)))
    return any(period.overlaps(time) for period in closed for time in times or [possible])


def _offset_at_start_s(session: Session, arrived_at: datetime) -> float | None:
    """The session's own, or if it began offline, its station's last before the data arrived."""
    if session.clock_offset_s is not None:
        return session.clock_offset_s
    visits = Session.objects.filter(station=session.station_id).values_list(
        "started_at", "clock_offset_s", "clock_corrections"
    )
    measured = [
        # A start is never stored as future.
        (at if "start" in corrected else at + timedelta(seconds=max(offset_s, 0)), offset_s)
        for at, offset_s, corrected in visits
        if at is not None and offset_s is not None
    ]
    earlier = [one for one in measured if one[0] <= arrived_at]
    return max(earlier)[1] if earlier else None
