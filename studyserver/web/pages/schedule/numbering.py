"""Say which visits got another number. Visits that are still to come are numbered by time."""

from collections.abc import Iterable
from uuid import UUID

from django.utils.text import get_text_list

from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Subject


def visit_numbers(subjects: Iterable[Subject]) -> dict[UUID, int]:
    waiting = Session.objects.filter(subject__in=subjects).exclude(state=Session.State.CANCELLED)
    return dict(waiting.values_list("pk", "visit"))


def renumbered(subjects: Iterable[Subject], before: dict[UUID, int]) -> str:
    """A sentence, with a space before it, for each subject whose numbers differ from `before`."""
    text = ""
    for subject in subjects:
        now = visit_numbers([subject])
        pairs = sorted((before[pk], new) for pk, new in now.items() if before.get(pk, new) != new)
        if changes := [f"visit {old} is now visit {new}" for old, new in pairs]:
            text += (
                f" The visits of {subject} were renumbered: {get_text_list(list(changes), 'and')}."
            )
    return text
