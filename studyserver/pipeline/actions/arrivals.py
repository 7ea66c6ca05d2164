"""Takes a session's start and end from the agent that holds it, with their times corrected."""

from django.db import transaction

from p300.messages import SessionEnd, SessionStart
from studyserver.pipeline.actions.endings import session_end
from studyserver.planning.allocation.services import study_lock
from studyserver.planning.sessions.clocks import time_corrected
from studyserver.planning.sessions.holding import agent_of, is_second_agent, session_claim
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.services import session_admit, session_start


@transaction.atomic
def start_receive(*, session: Session, start: SessionStart) -> Session:
    study_lock(study_id=session.subject.study_id)
    at = start.at
    if not start.recorded_offline:
        session_admit(session=session, at=(start.stamp and start.stamp.sent_at) or at)
    if not session_claim(session=session, start=start):
        return session
    session.refresh_from_db(fields=["started_at", "clock_offset_s"])
    if at and session.started_at is None:
        at = time_corrected(session=session, what="start", at=at, stamp=start.stamp)
    return session_start(
        session=session, channels=start.channels, rate_hz=start.rate_hz, source=start.source, at=at
    )


def end_receive(*, session: Session, end: SessionEnd) -> Session:
    """A second agent's end changes nothing, since the session's own agent may be recording."""
    if is_second_agent(session=session, agent=agent_of(end.stamp)):
        return session
    at = end.at and time_corrected(session=session, what="end", at=end.at, stamp=end.stamp)
    return session_end(session=session, outcome=end.outcome, reason=end.reason, at=at)
