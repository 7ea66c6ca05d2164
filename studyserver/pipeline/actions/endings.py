"""End a session, which starts the work that had to wait for all its runs, or reopen it."""

from datetime import datetime

from django.db import transaction

from studyserver.core.errors import ConflictError
from studyserver.core.text import storable
from studyserver.pipeline import workflow
from studyserver.pipeline.runs.selectors import positions_done
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_plan
from studyserver.planning.sessions.services.recording import no_later_than_now
from studyserver.planning.sessions.services.scheduling import session_regain_slot
from studyserver.planning.subjects.selectors import Step, subject_check


@transaction.atomic
def session_end(
    *, session: Session, outcome: str, reason: str = "", at: datetime | None = None
) -> Session:
    """End a session. One that is finished or cancelled stays so, whatever arrives late."""
    ended_before = session.ended_at
    unended = Session.objects.filter(pk=session.pk).exclude(
        state__in=[Session.State.FINISHED, Session.State.CANCELLED, outcome]
    )
    ends_now = unended.update(
        state=outcome, ended_at=no_later_than_now(at), end_reason=storable(reason)
    )
    session.refresh_from_db(fields=["state", "ended_at", "end_reason"])
    if ends_now:
        workflow.session_changed(session=session, ended_before=ended_before)
    return session


@transaction.atomic
def session_reopen(*, session: Session) -> bool:
    """Offer an aborted session to its station again. Return whether it was aborted."""
    subject_check(session.subject, Step.CONTINUE)
    state = Session.State.RUNNING if session.started_at else Session.State.SCHEDULED
    aborted = Session.objects.filter(pk=session.pk, state=Session.State.ABORTED)
    if not aborted.exclude(station=None).update(state=state, ended_at=None):
        return False
    session_regain_slot(session=session)
    workflow.session_changed(session=session, ended_before=session.ended_at)
    return True


@transaction.atomic
def session_close(*, session: Session, reason: str) -> Session:
    """End a running session in its station's stead. It is finished if it has all its runs."""
    running = Session.objects.select_for_update(no_key=True).filter(state=Session.State.RUNNING)
    if not running.filter(pk=session.pk).first():
        raise ConflictError("not-running", f"{session} is not running, so there is nothing to end.")
    is_whole = len(positions_done(session=session)) == len(session_plan(session))
    outcome = Session.State.FINISHED if is_whole else Session.State.ABORTED
    return session_end(session=session, outcome=outcome, reason=reason)
