"""Date imported visits, and number each subject's in the order of their dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from django.db.models import F
from django.utils import timezone
from django.utils.formats import date_format

from p300.errors import InputError
from p300.recordings.start_times import EARLIEST
from studyserver.access.audit.services import audit_record
from studyserver.pipeline import workflow
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.services.scheduling import visit_next
from studyserver.planning.subjects.models import Subject
from workers.import_recordings.reading import Converted

DatedBy = Session.DatedBy


@dataclass(frozen=True)
class Dating:
    """When a visit was. Its times are None if they are to be the import's.

    days: those that its files state, in the study's time zone.
    """

    by: DatedBy
    started_at: datetime | None = None
    ended_at: datetime | None = None
    days: tuple[date, ...] = ()

    def __str__(self) -> str:
        if self.started_at is None:
            return "Its day of recording is unknown, so its date is the import's."
        day = day_text(timezone.localdate(self.started_at))
        stated = " and ".join(map(day_text, self.days))
        if self.by == DatedBy.IMPORTER:
            return (
                f"It is dated {day} as given"
                + f", though its files say {stated}" * bool(stated)
                + "."
            )
        if len(self.days) > 1:
            return f"Its runs were recorded on {stated}, and it is dated by the first."
        return f"It was recorded on {day}, at {timezone.localtime(self.started_at):%H:%M}."


def day_text(day: date) -> str:
    return date_format(day, "j M Y")


def check_day(day: date | None) -> None:
    if day and day > timezone.localdate():
        raise InputError(f"The day of recording, {day_text(day)}, is in the future.")
    if day and day < EARLIEST:
        raise InputError(f"The day of recording, {day.isoformat()}, is before {EARLIEST.year}.")


def dating_of(runs: Sequence[Converted], given: date | None) -> Dating:
    """Date a visit by its earliest run. A day that is given overrules files that say another."""
    spans = [
        (one.started_at, one.started_at + timedelta(seconds=one.finding.duration_s or 0))
        for one in runs
        if one.started_at
    ]
    days = tuple(sorted({timezone.localdate(start) for start, _ in spans}))
    if given and days[:1] != (given,):
        start = datetime.combine(given, time.min, timezone.get_current_timezone())
        return Dating(DatedBy.IMPORTER, start, start, days)
    if not spans:
        return Dating(DatedBy.IMPORT)
    end = min(max(end for _, end in spans), timezone.now())
    return Dating(DatedBy.RECORDING, min(spans)[0], end, days)


def visits_renumber(*, subject: Subject, new: Session, actor: object) -> list[str]:
    """Share out the numbers of the subject's dated imports by date, and say which have changed.

    A visit learns from those numbered before it, so the figures would otherwise depend on the
    order of the imports. Visits at a station and undated ones keep their numbers.
    The caller holds the study's lock.
    """
    dated = subject.sessions.filter(dated_by__in=[DatedBy.RECORDING, DatedBy.IMPORTER])
    in_order = list(dated.order_by("started_at", "visit"))
    numbers = sorted(session.visit for session in in_order)
    moved = {one: n for one, n in zip(in_order, numbers, strict=True) if one.visit != n}
    if not moved:
        return []
    # The database checks each row as it changes, so first move them all out of the way.
    dated.filter(pk__in=[one.pk for one in moved]).update(visit=F("visit") + visit_next(subject))
    lines = []
    for session, number in moved.items():
        dated.filter(pk=session.pk).update(visit=number)
        if session != new:
            lines.append(f"{session} has become visit {number}, since an earlier one was imported.")
            audit_record(study=subject.study, actor=actor, what=lines[-1])
            workflow.session_changed(session=session)
    new.refresh_from_db(fields=["visit"])
    return lines
