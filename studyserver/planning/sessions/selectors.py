import json
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any
from uuid import UUID

from django.db.models import (
    BigIntegerField,
    CharField,
    F,
    Min,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    UUIDField,
)
from django.db.models.functions import Coalesce
from django.utils import timezone

from p300.protocols.added import run_at
from p300.protocols.formats import FORMAT, station_format
from p300.protocols.plan import PlannedRun, plan_session
from studyserver.access.studies.models import Study
from studyserver.core.errors import ConflictError, NotFoundError, RefusalError
from studyserver.core.queries import Compiled, Slot
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import definition_parsed
from studyserver.planning.sessions.models import OPEN, Session
from studyserver.planning.sessions.times import day_start
from studyserver.planning.stations.models import Station
from studyserver.planning.subjects.selectors import (
    Status,
    Step,
    subject_obstacle,
    subjects_with_readiness,
)


def station_session(*, station: Station, session_id: UUID) -> Session:
    session = _sessions_of(station).filter(id=session_id).first()
    if session is not None and not session.subject.erased_at:
        return session
    erased = station.study.subjects.filter(erasure__session_ids__icontains=str(session_id))
    if subject := session.subject if session else erased.first():
        raise ConflictError(
            "subject-erased",
            f"The data of {subject} is erased, so the server takes no more of it. "
            "Delete the station's copy.",
        )
    raise NotFoundError("unknown-session", f"This station has no session {session_id}.")


@Compiled
def _status_if_running() -> QuerySet[Any, Any]:
    running = Session.objects.filter(
        Q(agent="") | Q(agent=Slot("agent", CharField())),
        pk=Slot("session", UUIDField()),
        station=Slot("station", BigIntegerField()),
        state=Session.State.RUNNING,
    )
    subjects: QuerySet[Any] = subjects_with_readiness(Slot("study", BigIntegerField()))
    return subjects.filter(pk=Subquery(running.values("subject"))).order_by().values_list("status")


def session_goes_on(*, station: Station, session_id: UUID, agent: str = "") -> bool:
    """Whether the session is running, is this agent's, and may continue. One query."""
    row = _status_if_running.first(
        study=station.study_id, station=station.pk, session=session_id, agent=agent
    )
    return row is not None and row[0] not in Step.CONTINUE.value


def station_open_sessions(*, station: Station) -> QuerySet[Session]:
    """The sessions that the station may run, without those of subjects who may not take part."""
    subjects = subjects_with_readiness(station.study_id)
    ready = subjects.filter(status=Status.READY)  # type: ignore[misc]  # The query adds this field.
    return (
        _sessions_of(station)
        .filter(state__in=OPEN, subject__in=ready.values("pk"))
        .order_by(F("scheduled_at").asc(nulls_last=True), "created_at")
    )


def session_obstacle(session: Session) -> str | None:
    """Why the session may not start, as a sentence that a station may show."""
    cancelled = "The visit was cancelled." if session.state == Session.State.CANCELLED else None
    return subject_obstacle(session.subject) or cancelled


def station_too_old(*, station: Station, protocol: ProtocolVersion) -> str | None:
    """Why a station can't run a protocol, as a sentence, if its release is known to be too old."""
    reads = station.protocol_format
    if reads is None or reads >= station_format(json.loads(protocol.definition)):
        return None
    return f"{station} runs a release of Oddball that is too old for the protocol {protocol.name}."


def stations_to_upgrade(study: Study) -> list[str]:
    """A sentence for each station and protocol that an open visit can't start with."""
    sessions = Session.objects.filter(
        subject__study=study, state__in=OPEN, station__protocol_format__lt=FORMAT
    )
    first = sessions.values("station", "protocol").annotate(at=Min("created_at")).order_by("at")
    pairs = list(first.values_list("station", "protocol"))
    stations = Station.objects.in_bulk({place for place, _ in pairs})
    protocols = ProtocolVersion.objects.in_bulk({plan for _, plan in pairs})
    found = (
        station_too_old(station=stations[place], protocol=protocols[plan]) for place, plan in pairs
    )
    return list(dict.fromkeys(filter(None, found)))


def study_visits(study: Study) -> QuerySet[Session]:
    """The study's visits but the cancelled, earliest first, each with its `subject_status`."""
    subject = subjects_with_readiness(study).filter(pk=OuterRef("subject"))
    status = subject.values_list("status")  # type: ignore[misc]  # The query adds this field.
    return (
        Session.objects.filter(subject__study=study)
        .exclude(state=Session.State.CANCELLED)
        .annotate(subject_status=Subquery(status))
        .select_related("subject", "protocol", "station")
        .order_by("scheduled_at", "station__name", "created_at")
    )


def sessions_on_days(study: Study, first: date, n_days: int) -> QuerySet[Session]:
    return study_visits(study).filter(
        scheduled_at__gte=day_start(first, study.zone),
        scheduled_at__lt=day_start(first + timedelta(days=n_days), study.zone),
    )


def sessions_today(study: Study) -> QuerySet[Session]:
    """A visit with no time set counts on the day that it began at a station."""
    today = timezone.localdate(timezone=study.zone)
    return (
        study_visits(study)
        .exclude(source=Session.Source.IMPORTED)
        .alias(at=Coalesce("scheduled_at", "started_at"))
        .filter(
            at__gte=day_start(today, study.zone),
            at__lt=day_start(today + timedelta(days=1), study.zone),
        )
        .order_by("at", "station__name", "created_at")
    )


def session_in_the_way(*, session: Session, start: datetime, until: datetime) -> Session | None:
    """The first other open visit that its station or its subject has in that time."""
    return (
        Session.objects.filter(Q(station=session.station) | Q(subject=session.subject))
        .filter(state__in=OPEN, scheduled_at__lt=until, scheduled_until__gt=start)
        .exclude(pk=session.pk)
        .order_by("scheduled_at")
        .first()
    )


def session_lost_slot(session: Session) -> bool:
    """Whether it has not started, and its subject no longer holds the slot that it was given."""
    if session.started_at or session.slot_id is None:
        return False
    return not session.subject.slots.filter(pk=session.slot_id).exists()


def session_plan(session: Session) -> tuple[PlannedRun, ...]:
    return _plan(session.protocol.definition, session.seed, tuple(session.block_order))


def session_planned_run(*, session: Session, position: int) -> PlannedRun:
    plan = session_plan(session)
    if (planned := run_at(plan, position)) is None:
        raise RefusalError(
            "unknown-position", f"This session has runs 1 to {len(plan)}, and no run {position}."
        )
    return planned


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
