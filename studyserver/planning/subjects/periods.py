"""When a subject was not to be recorded: after a withdrawal, a bar or a revocation."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from itertools import groupby, takewhile
from typing import NamedTuple

from studyserver.planning.subjects.models import Consent, Screening, Subject

FOREVER = datetime.max.replace(tzinfo=UTC)


class Period(NamedTuple):
    start: datetime
    end: datetime

    def overlaps(self, other: "Period") -> bool:
        return self.start < other.end and other.start < self.end


def periods_closed(subject: Subject) -> list[Period]:
    """The times at which the subject was not to be recorded, as their histories now stand."""
    left = [Period(subject.withdrawn_at, FOREVER)] if subject.withdrawn_at else []
    return [*_barred(subject), *_without_consent(subject), *left]


def _barred(subject: Subject) -> list[Period]:
    """The bar in force, if any. A yes that a later no has corrected closes nothing."""
    answers = subject.screenings.exclude(photosensitive_epilepsy=Screening.Answer.NOT_ASKED)
    yeses = takewhile(
        lambda one: one.photosensitive_epilepsy == Screening.Answer.YES, answers.order_by("-id")
    )
    return [Period(first.created_at, FOREVER) for first in list(yeses)[-1:]]


def _without_consent(subject: Subject) -> Iterator[Period]:
    """From each revocation to the consent that followed it."""
    since, revoked_on = None, date.min
    for given, group in groupby(subject.consents.order_by("id"), lambda one: one.given):
        entries = list(group)
        if not given:
            since, revoked_on = min(map(_took_effect, entries)), entries[-1].date
        elif since:
            until = min(_took_effect(one, whole_day=one.date > revoked_on) for one in entries)
            if since < until:
                yield Period(since, until)
            since = None
    if since:
        yield Period(since, FOREVER)


def _took_effect(consent: Consent, *, whole_day: bool = False) -> datetime:
    """When it was typed in, or the end of its day if that is earlier.

    whole_day: in that case take the day's start, since people sign before they are recorded.
    """
    if consent.date >= consent.created_at.astimezone(UTC).date():
        return consent.created_at
    zone = consent.subject.study.zone
    day_end = datetime.combine(consent.date + timedelta(days=1), time.min, zone)
    if consent.created_at < day_end:
        return consent.created_at
    return datetime.combine(consent.date, time.min, zone) if whole_day else day_end
