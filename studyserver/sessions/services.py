import secrets
from collections.abc import Sequence
from datetime import datetime

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from p300.messages import SessionNote
from p300.protocols.plan import block_order
from studyserver.analyses.services import analyses_request
from studyserver.errors import ConflictError, RefusalError
from studyserver.protocols.models import ProtocolVersion
from studyserver.protocols.selectors import protocol_parsed
from studyserver.protocols.services import protocol_freeze
from studyserver.registry.services import training_request_after_end
from studyserver.sessions.models import OperatorNote, Session
from studyserver.sessions.selectors import montage_text
from studyserver.stations.models import Station
from studyserver.subjects.models import Subject
from studyserver.text import storable


@transaction.atomic
def session_schedule(
    *,
    subject: Subject,
    protocol: ProtocolVersion,
    station: Station,
    scheduled_at: datetime | None = None,
    seed: int | None = None,
) -> Session:
    """Plan the subject's next visit. This freezes the protocol: a station may fetch it at once."""
    session_check_parts(subject=subject, protocol=protocol, station=station)
    Subject.objects.select_for_update(no_key=True).get(pk=subject.pk)  # One visit number each.
    protocol_freeze(protocol=protocol)
    seed = secrets.randbits(31) if seed is None else seed
    return Session.objects.create(
        subject=subject,
        protocol=protocol,
        station=station,
        visit=(subject.sessions.aggregate(last=Max("visit"))["last"] or 0) + 1,
        scheduled_at=scheduled_at,
        seed=seed,
        block_order=block_order(protocol_parsed(protocol), seed),
        simulated=subject.simulated,
    )


def session_check_parts(*, subject: Subject, protocol: ProtocolVersion, station: Station) -> None:
    if not subject.study_id == protocol.study_id == station.study_id:
        raise RefusalError(
            "mixed-studies", "The subject, the protocol and the station must be in the same study."
        )


@transaction.atomic
def session_start(
    *,
    session: Session,
    channels: Sequence[str],
    rate_hz: float,
    source: str,
    at: datetime | None = None,
) -> Session:
    """Note what the station records with. That may change only until the first run arrives."""
    session = Session.objects.select_for_update(no_key=True).get(pk=session.pk)
    channels = list(channels)
    if len(set(channels)) < len(channels) or not "".join(channels).isprintable():
        raise RefusalError("bad-montage", "Each channel needs a printable name of its own.")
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
    session.differences = _differences(session.protocol, channels, rate_hz)
    session.started_at = session.started_at or _not_ahead(at)
    if session.state == Session.State.SCHEDULED:
        session.state = Session.State.RUNNING
    session.save()
    return session


@transaction.atomic
def session_end(
    *, session: Session, outcome: str, reason: str = "", at: datetime | None = None
) -> Session:
    """End a session. One that has finished stays finished, whatever arrives late."""
    Session.objects.filter(pk=session.pk).exclude(
        state__in=[Session.State.FINISHED, outcome]
    ).update(state=outcome, ended_at=_not_ahead(at), end_reason=storable(reason))
    session.refresh_from_db(fields=["state", "ended_at", "end_reason"])
    training_request_after_end(session=session)
    analyses_request(session=session)
    return session


def session_add_note(*, session: Session, note: SessionNote) -> None:
    fields = {"position": note.position, "text": storable(note.text), "written_at": note.at}
    stored, _ = OperatorNote.objects.get_or_create(
        id=note.id, defaults={"session": session, **fields}
    )
    if (stored.session_id, stored.text) != (session.pk, fields["text"]):
        raise ConflictError("note-id-taken", f"Note {note.id} is already stored with other words.")


def session_reopen(*, session: Session) -> bool:
    """Offer an aborted session to its station again. Return whether it was aborted."""
    state = Session.State.RUNNING if session.started_at else Session.State.SCHEDULED
    aborted = Session.objects.filter(pk=session.pk, state=Session.State.ABORTED)
    return aborted.update(state=state, ended_at=None) == 1


def _not_ahead(at: datetime | None) -> datetime:
    """A station's word for when something happened, unless its clock runs ahead of ours."""
    now = timezone.now()
    return now if at is None or at > now else at


def _differences(protocol: ProtocolVersion, channels: list[str], rate_hz: float) -> list[str]:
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
