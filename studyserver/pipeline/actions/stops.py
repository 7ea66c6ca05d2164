"""Stop a station whose subject may not go on, and keep out the answers that come too late."""

from uuid import UUID

from django.db import transaction

from p300.messages import SessionAnswers, StopOrder
from studyserver.core.errors import ConflictError, NotFoundError
from studyserver.pipeline.actions.endings import session_end
from studyserver.pipeline.runs.withholding import answers_are_forbidden
from studyserver.planning.allocation.services import study_lock
from studyserver.planning.questionnaires.selectors import session_occasion
from studyserver.planning.questionnaires.services import response_deliver
from studyserver.planning.sessions.clocks import stamp_correction_s, time_corrected
from studyserver.planning.sessions.holding import agent_of, is_second_agent
from studyserver.planning.sessions.models import Session, WithheldAnswers
from studyserver.planning.sessions.selectors import session_goes_on, station_session
from studyserver.planning.sessions.services.recording import no_later_than_now
from studyserver.planning.stations.models import Station
from studyserver.planning.subjects.selectors import Status, Step, subject_obstacle, subject_status


def station_stop(*, station: Station, session_id: UUID, agent: str = "") -> StopOrder | None:
    """The order to stop a session that a station is running, if it must.

    That ends the session, unless it is only this agent that must stop.
    """
    if session_goes_on(station=station, session_id=session_id, agent=agent):
        return None
    try:
        session = station_session(station=station, session_id=session_id)
    except NotFoundError:
        return None
    except ConflictError as erased:
        notice = "The subject has withdrawn from the study."
        return StopOrder(session_id=session_id, reason=f"{notice} {erased}", notice=notice)
    if reason := subject_obstacle(session.subject, Step.CONTINUE):
        notice = reason
        if subject_status(session.subject) == Status.BARRED:
            notice = "The study team has stopped this session. Please talk to the coordinator."
        if session.state == Session.State.RUNNING:
            session_end(session=session, outcome=Session.State.ABORTED, reason=reason)
        return StopOrder(session_id=session_id, reason=reason, notice=notice)
    if is_second_agent(session=session, agent=agent):
        reason = "Another agent is running this session."
        return StopOrder(session_id=session_id, reason=reason, notice=reason)
    if session.state in (Session.State.ABORTED, Session.State.FINISHED):
        reason = "A coordinator has ended this session."
        return StopOrder(session_id=session_id, reason=reason, notice=reason)
    return None


@transaction.atomic
def answers_receive(*, session: Session, message: SessionAnswers) -> bool:
    """Keep a station's answers, and return whether they count. Harmless to repeat."""
    study_lock(study_id=session.subject.study_id)
    session.subject.refresh_from_db()
    is_known = session.responses.filter(pk=message.id).exists()
    if is_known or session.subject.erased_at:
        return response_deliver(session=session, message=message)
    if session.withheld_answers.filter(pk=message.id).exists():
        return False
    added_s = stamp_correction_s(session=session, stamp=message.stamp) if message.stamp else None
    if not answers_are_forbidden(session=session, at=message.at, offset_s=added_s):
        at = time_corrected(session=session, what=message.id, at=message.at, stamp=message.stamp)
        return response_deliver(
            session=session,
            message=message.model_copy(update={"at": at}),
            may_count=not is_second_agent(session=session, agent=agent_of(message.stamp), at=at),
        )
    occasion = session_occasion(session=session, key=message.occasion)
    fields = {
        "session": session,
        "occasion": occasion.key,
        "answers": occasion.questionnaire.check(message.answers),
        "answered_at": no_later_than_now(message.at),
    }
    WithheldAnswers.objects.get_or_create(id=message.id, defaults=fields)
    return False
