"""When a subject was not to be recorded: after a withdrawal, a bar or a revocation."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

from studyserver.planning.subjects.models import Consent, Screening, Subject

FOREVER = datetime.max.replace(tzinfo=UTC)


class Period(NamedTuple):
    start: datetime
    end: datetime

    def overlaps(self, other: "Period") -> bool:
        return self.start < other.end and other.start < self.end


def periods_closed(subject: Subject) -> list[Period]:
    """The times at which `Step.CONTINUE` was forbidden, from the subject's histories."""
    answers = subject.screenings.exclude(photosensitive_epilepsy=Screening.Answer.NOT_ASKED)
    bars = (
        (one.created_at, one.photosensitive_epilepsy == Screening.Answer.YES)
        for one in answers.order_by("id")
    )
    consents = ((_took_effect(one), not one.given) for one in subject.consents.order_by("id"))
    left = [Period(subject.withdrawn_at, FOREVER)] if subject.withdrawn_at else []
    return [*_periods(bars), *_periods(consents), *left]


def _periods(history: Iterable[tuple[datetime, bool]]) -> Iterator[Period]:
    """history: when each entry took effect, and whether it forbids recording."""
    since = None
    for moment, forbids in history:
        if forbids:
            since = since or moment
        elif since:
            yield Period(since, max(since, moment))
            since = None
    if since:
        yield Period(since, FOREVER)


def _took_effect(consent: Consent) -> datetime:
    """When it was typed in, or the end of its day if that is earlier."""
    if consent.date >= consent.created_at.astimezone(UTC).date():
        return consent.created_at
    next_day = consent.date + timedelta(days=1)
    return min(consent.created_at, datetime.combine(next_day, time.min, consent.subject.study.zone))
