from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db import transaction
from django.utils import timezone

from p300.messages import CalibrationChoice, SessionNote
from studyserver.core.errors import ConflictError, RefusalError
from studyserver.core.text import storable
from studyserver.planning.allocation.models import Slot
from studyserver.planning.allocation.services import study_lock
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.planning.sessions.models import OperatorNote, Session, StoredChoice
from studyserver.planning.sessions.selectors import (
    montage_text,
    session_obstacle,
    session_planned_run,
)
from studyserver.planning.sessions.services.scheduling import visit_next
from studyserver.planning.subjects.selectors import Step, subject_obstacle


def session_admit(*, session: Session, at: datetime | None = None) -> None:
    """Refuse a session that may not start. Call it in the transaction that starts it.

    at: the station's time. A resumed session repeats its first, so only that tells of its clock.
    """
    study_lock(study_id=session.subject.study_id)
    session.refresh_from_db(fields=["state", "end_reason"])
    if obstacle := session_obstacle(session):
        raise ConflictError("may-not-start", f"This session may not start. {obstacle}")
    unstarted = Session.objects.filter(pk=session.pk, started_at=None)
    unstarted.update(clock_offset_s=clock_offset_s(at))


@transaction.atomic
def session_start(
    *,
    session: Session,
    channels: Sequence[str],
    rate_hz: float,
    source: str,
    at: datetime | None = None,
) -> Session:
    """Note what the station records with. That may change only until the first run arrives.

    A station may have recorded without the server, so what `session_admit` would have refused
    is kept here, and marked as irregular.
    """
    study_lock(study_id=session.subject.study_id)
    session = Session.objects.select_for_update(no_key=True).get(pk=session.pk)
    channels = list(channels)
    montage_check(channels)
    if source == Session.Source.IMPORTED:
        raise RefusalError("bad-source", "What a station records is not imported.")
    changed = (session.channels, session.rate_hz, session.source) != (channels, rate_hz, source)
    if changed and session.channels and session.runs.exists():
        raise ConflictError(
            "montage-changed",
            f"This session has runs of {montage_text(session.channels, session.rate_hz)} "
            f"({session.source}), and cannot go on with {montage_text(channels, rate_hz)} "
            f"({source}). Use the first set-up, or schedule a new session.",
        )
    session.channels, session.rate_hz, session.source = channels, rate_hz, source
    session.simulated = session.subject.simulated or source == Session.Source.SIMULATED
    session.differences = montage_differences(session.protocol, channels, rate_hz)
    if obstacle := session_obstacle(session):
        session.irregularity = f"It ran without the server. When it arrived: {obstacle}"
    if session.started_at is None:
        _note_first_start(session)
        session.started_at = no_later_than_now(at)
    session.save()
    return session


def session_add_note(*, session: Session, note: SessionNote) -> None:
    fields = {"position": note.position, "text": storable(note.text), "written_at": note.at}
    stored, _ = OperatorNote.objects.get_or_create(
        id=note.id, defaults={"session": session, **fields}
    )
    if (stored.session_id, stored.text) != (session.pk, fields["text"]):
        raise ConflictError("note-id-taken", f"Note {note.id} is already stored with other words.")


def session_add_choice(*, session: Session, made: CalibrationChoice) -> None:
    planned = session_planned_run(session=session, position=made.position)
    if not planned.trains_after or planned.paradigm_name != made.figures.paradigm:
        raise RefusalError(
            "no-calibration",
            f"No calibration of {made.figures.paradigm!r} ends with run {made.position}.",
        )
    fields: dict[str, Any] = made.model_dump(mode="json", exclude={"id", "stamp"}) | {"at": made.at}
    fields["figures"]["warnings"] = [storable(warning) for warning in made.figures.warnings]
    stored, _ = StoredChoice.objects.get_or_create(
        id=made.id, defaults={"session": session, **fields}
    )
    if (stored.session_id, stored.choice, stored.runs) != (session.pk, made.choice, fields["runs"]):
        raise ConflictError("choice-id-taken", f"Choice {made.id} is already stored otherwise.")


def _note_first_start(session: Session) -> None:
    if session.state == Session.State.CANCELLED:
        session.visit, session.end_reason = visit_next(session.subject), ""
    if session.state in (Session.State.SCHEDULED, Session.State.CANCELLED):
        session.state = Session.State.RUNNING
    if session.slot and session.slot.subject_id != session.subject_id:
        # A cancellation freed the slot. The session keeps the order that was really shown.
        unclaimed = Slot.objects.filter(pk=session.slot.pk, subject=None, started=False)
        has_other = session.subject.slots.filter(allocation=session.slot.allocation).exists()
        is_out = subject_obstacle(session.subject, Step.PLAN) is not None
        if is_out or has_other or not unclaimed.update(subject=session.subject):
            session.slot = None
    if session.slot:
        Slot.objects.filter(pk=session.slot.pk).update(started=True)


def clock_offset_s(station_time: datetime | None) -> float | None:
    """How far a station's clock is behind ours, given the time that it has just told."""
    return (timezone.now() - station_time).total_seconds() if station_time else None


def no_later_than_now(at: datetime | None) -> datetime:
    """The time that a station gave, or now if it gave none or its clock runs ahead of ours."""
    now = timezone.now()
    return now if at is None or at > now else at


def montage_check(channels: Sequence[str]) -> None:
    if len(set(channels)) < len(channels) or not "".join(channels).isprintable():
        raise RefusalError("bad-montage", "Each channel needs a printable name of its own.")


def montage_differences(
    protocol: ProtocolVersion, channels: list[str], rate_hz: float
) -> list[str]:
    preferred = protocol_parsed(protocol).signal
    differences = []
    if missing := _absent(preferred.channels, among=channels):
        differences.append(f"Recorded without {missing}.")
    if extra := _absent(channels, among=preferred.channels):
        differences.append(f"Also recorded {extra}.")
    if rate_hz != preferred.rate_hz:
        differences.append(f"Recorded at {rate_hz:g} Hz instead of {preferred.rate_hz:g} Hz.")
    return differences


def _absent(channels: Sequence[str], *, among: Sequence[str]) -> str:
    known = {name.casefold() for name in among}
    return ", ".join(name for name in channels if name.casefold() not in known)
