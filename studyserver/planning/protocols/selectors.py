import hashlib
from functools import lru_cache

from django.db.models import Count, QuerySet

from p300.errors import InputError
from p300.protocols.drafts import ProtocolDraft
from p300.protocols.schema import Protocol, parse_protocol
from studyserver.access.studies.models import Study
from studyserver.planning.protocols.models import ProtocolVersion


def protocol_parsed(protocol: ProtocolVersion) -> Protocol:
    return definition_parsed(protocol.definition)


@lru_cache(maxsize=64)
def definition_parsed(definition: str) -> Protocol:
    return parse_protocol(definition)


def protocol_as_edited(protocol: ProtocolVersion) -> ProtocolDraft:
    """What the editor shows of a version: its draft if it has one."""
    if protocol.draft:
        return ProtocolDraft.model_validate_json(protocol.draft)
    return protocol_parsed(protocol)


def protocols_and_drafts(study: Study) -> QuerySet[ProtocolVersion]:
    return ProtocolVersion.everything.filter(study=study)


def protocols_with_use(study: Study) -> QuerySet[ProtocolVersion]:
    """Every version and draft, with the number of its sessions as `n_sessions`."""
    versions = protocols_and_drafts(study).annotate(n_sessions=Count("sessions"))
    return versions.order_by("name", "-version")


def protocol_newest(protocol: ProtocolVersion) -> ProtocolVersion:
    versions = ProtocolVersion.everything.filter(study=protocol.study_id, name=protocol.name)
    return versions.latest("version")


def protocol_stamp(protocol: ProtocolVersion) -> str:
    """A hash by which to detect a concurrent edit. It covers this version and the newest one."""
    newest = protocol_newest(protocol)
    state = (
        f"{protocol.definition}{newest.version}{newest.definition}{protocol.draft}{newest.draft}"
    )
    return hashlib.sha256(state.encode()).hexdigest()


def protocol_check_stamp(protocol: ProtocolVersion, seen: str) -> None:
    if seen != protocol_stamp(protocol):
        raise InputError(
            "This protocol was changed after you opened the page, so nothing was saved. "
            "Open its newest version and make your change there."
        )
