"""A running session belongs to one agent: the first to start it, or the last to take it over."""

from datetime import datetime

from django.utils import timezone

from p300.messages import SessionStart, Stamp
from studyserver.access.audit.services import audit_record
from studyserver.core.errors import ConflictError
from studyserver.planning.sessions.models import Session


def session_claim(*, session: Session, start: SessionStart) -> bool:
    """Return whether the sender holds the session. Call it in the transaction that starts it.

    Another agent is refused, unless it takes over or has recorded already without the server.
    """
    row = Session.objects.filter(pk=session.pk)
    held = row.select_for_update(no_key=True).get()
    agent = start.stamp.agent if start.stamp else ""
    if held.agent == agent:
        return True
    if held.agent:
        if start.recorded_offline:
            return False
        if not (agent and start.take_over):
            raise ConflictError(
                "session-held",
                f"Another agent is running {session}. It may have a copy of this station's home "
                "folder. If it has stopped and the same subject sits here, use "
                f"`oddball-agent run --session {session.pk} --take-over`.",
            )
        held.former_agents[held.agent] = timezone.now().isoformat()
        audit_record(
            study=session.subject.study,
            actor=f"the station {session.station}",
            what=f"Agent {agent} took {session} over from agent {held.agent}.",
        )
    row.update(agent=agent, former_agents=held.former_agents)
    return True


def is_second_agent(*, session: Session, agent: str, at: datetime | None = None) -> bool:
    """Whether this agent did not hold the session at that time, or else now."""
    if not agent or session.agent in ("", agent):
        return False
    until = session.former_agents.get(agent)
    return at is None or until is None or at > datetime.fromisoformat(until)


def agent_of(stamp: Stamp | None) -> str:
    return stamp.agent if stamp else ""
