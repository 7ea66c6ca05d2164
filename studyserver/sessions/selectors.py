from functools import lru_cache
from uuid import UUID

from django.db.models import F, QuerySet

from p300.protocols.plan import PlannedRun, plan_session
from studyserver.errors import NotFoundError, RefusalError
from studyserver.protocols.selectors import definition_parsed
from studyserver.sessions.models import Session
from studyserver.stations.models import Station


def station_session(*, station: Station, session_id: UUID) -> Session:
    session = _sessions_of(station).filter(id=session_id).first()
    if session is None:
        raise NotFoundError("unknown-session", f"This station has no session {session_id}.")
    return session


def station_open_sessions(*, station: Station) -> QuerySet[Session]:
    return (
        _sessions_of(station)
        .filter(state__in=[Session.State.SCHEDULED, Session.State.RUNNING])
        .order_by(F("scheduled_at").asc(nulls_last=True), "created_at")
    )


def session_plan(session: Session) -> tuple[PlannedRun, ...]:
    return _plan(session.protocol.definition, session.seed, tuple(session.block_order))


def session_planned_run(*, session: Session, position: int) -> PlannedRun:
    plan = session_plan(session)
    if not 1 <= position <= len(plan):
        raise RefusalError(
            "unknown-position", f"This session has runs 1 to {len(plan)}, and no run {position}."
        )
    return plan[position - 1]


def session_first_planned(*, session: Session, paradigm: str) -> PlannedRun:
    """The first run with a paradigm, which tells the method that all its runs share."""
    plan = session_plan(session)
    for planned in plan:
        if planned.paradigm_name == paradigm:
            return planned
    known = ", ".join(sorted({planned.paradigm_name for planned in plan}))
    raise RefusalError(
        "unknown-paradigm", f"This session has no paradigm {paradigm!r}. It has: {known}."
    )


def montage_text(channels: list[str] | tuple[str, ...], rate_hz: float | None) -> str:
    return f"{' '.join(channels)} at {rate_hz:g} Hz"


def _sessions_of(station: Station) -> QuerySet[Session]:
    return station.sessions.select_related("subject__study", "protocol")


@lru_cache(maxsize=512)
def _plan(definition: str, seed: int, block_order: tuple[str, ...]) -> tuple[PlannedRun, ...]:
    return tuple(plan_session(definition_parsed(definition), seed, list(block_order)))
