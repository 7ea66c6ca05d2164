"""Let withheld data count again once a subject's screening or consent has been corrected."""

from django.db import transaction

from p300.messages import SessionAnswers
from studyserver.pipeline import workflow
from studyserver.pipeline.run_results.counting import run_recount
from studyserver.pipeline.runs.withholding import answers_are_forbidden, withheld_unmark
from studyserver.planning.allocation.services import study_lock
from studyserver.planning.questionnaires.models import Response
from studyserver.planning.questionnaires.services import response_deliver
from studyserver.planning.sessions.models import WithheldAnswers
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.periods import Period, periods_closed


@transaction.atomic
def withheld_reconsider(*, subject: Subject) -> tuple[int, int]:
    """Return the numbers of runs and of questionnaires that are withheld no more."""
    study_lock(study_id=subject.study_id)
    runs = withheld_unmark(subject=subject)
    for run in runs:
        run_recount(run=run)
    for session in {run.session for run in runs}:
        workflow.session_changed(session=session)
    closed = periods_closed(subject)
    held = WithheldAnswers.objects.filter(session__subject=subject).order_by("answered_at")
    answers = [one for one in held if _may_count(one, closed)]
    for one in answers:
        _give_back(one)
    return len(runs), len(answers)


def _may_count(held: WithheldAnswers, closed: list[Period]) -> bool:
    """Its time may be by the station's clock or by ours, so both must allow it."""
    at = held.answered_at
    if any(period.overlaps(Period(at, at)) for period in closed):
        return False
    return not answers_are_forbidden(session=held.session, at=at)


def _give_back(held: WithheldAnswers) -> None:
    session = held.session
    message = SessionAnswers(
        id=held.pk,
        occasion=held.occasion,
        answers=held.answers,
        simulated=session.simulated,
        at=held.answered_at,
    )
    response_deliver(session=session, message=message)
    if session.answer_links.filter(occasion=held.occasion, last_used_at=held.answered_at).exists():
        session.responses.filter(pk=held.pk).update(via=Response.Via.LINK)
    held.delete()
