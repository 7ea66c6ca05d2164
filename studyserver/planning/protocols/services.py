from typing import Any

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from p300.errors import InputError
from p300.protocols.schema import MAX_PROTOCOL_BYTES, Protocol, parse_protocol
from studyserver.access.studies.models import Study
from studyserver.core.text import storable
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import protocol_check_stamp, protocol_parsed

Definition = Protocol | dict[str, Any] | str


@transaction.atomic
def protocol_create(*, study: Study, definition: Definition) -> ProtocolVersion:
    """Check a definition and store it as the next version under its name."""
    parsed = _checked(definition)
    Study.objects.select_for_update(no_key=True).get(pk=study.pk)  # Keeps versions distinct.
    latest = study.protocols.filter(name=parsed.name).aggregate(latest=Max("version"))["latest"]
    return ProtocolVersion.objects.create(
        study=study,
        name=parsed.name,
        version=(latest or 0) + 1,
        title=storable(parsed.title),
        definition=_as_json(parsed),
    )


@transaction.atomic
def protocol_revise(*, protocol: ProtocolVersion, definition: Definition) -> ProtocolVersion:
    """Change a version that no session has used. Otherwise, or if renamed, make a new one."""
    parsed = _checked(definition)
    text = _as_json(parsed)
    protocol = ProtocolVersion.objects.select_for_update().get(pk=protocol.pk)
    if text == protocol.definition:
        return protocol
    if protocol.frozen_at is not None or parsed.name != protocol.name:
        return protocol_create(study=protocol.study, definition=parsed)
    protocol.title, protocol.definition = storable(parsed.title), text
    protocol.save(update_fields=["title", "definition"])
    return protocol


@transaction.atomic
def protocol_edit(
    *, protocol: ProtocolVersion, definition: Protocol, seen: str
) -> ProtocolVersion | None:
    """Revise a protocol, and refuse if its stamp is no longer `seen`.

    Return None if nothing differs.
    """
    Study.objects.select_for_update(no_key=True).get(pk=protocol.study_id)  # One editor at a time.
    protocol.refresh_from_db()
    protocol_check_stamp(protocol, seen)
    if definition.model_dump_json() == protocol_parsed(protocol).model_dump_json():
        return None
    return protocol_revise(protocol=protocol, definition=definition)


def protocol_freeze(*, protocol: ProtocolVersion) -> None:
    """Freeze a version, and reload it in case it was revised a moment before."""
    ProtocolVersion.objects.filter(pk=protocol.pk, frozen_at=None).update(frozen_at=timezone.now())
    protocol.refresh_from_db()


def _as_json(protocol: Protocol) -> str:
    """The protocol as JSON. One that is too large to be read back is refused."""
    text = protocol.model_dump_json(indent=2)
    if len(text.encode()) > MAX_PROTOCOL_BYTES:
        raise InputError(
            f"A protocol may take at most {MAX_PROTOCOL_BYTES // 2**20} MiB, and this one would "
            "take more. Use shorter word lists or fewer texts."
        )
    return text


def _checked(definition: Definition) -> Protocol:
    return definition if isinstance(definition, Protocol) else parse_protocol(definition)
