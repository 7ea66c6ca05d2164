import hashlib
from functools import lru_cache

from django.db.models import Count, QuerySet

from p300.errors import InputError
from p300.protocols.schema import Protocol, parse_protocol
from studyserver.access.studies.models import Study
from studyserver.planning.protocols.models import ProtocolVersion


def protocol_parsed(protocol: ProtocolVersion) -> Protocol:
    return definition_parsed(protocol.definition)


@lru_cache(maxsize=64)
def definition_parsed(definition: str) -> Protocol:
    return parse_protocol(definition)


def protocols_with_use(study: Study) -> QuerySet[ProtocolVersion]:
    """Every version, with the number of its sessions as `n_sessions`."""
    return study.protocols.annotate(n_sessions=Count("sessions")).order_by("name", "-version")


def protocol_newest(protocol: ProtocolVersion) -> ProtocolVersion:
    versions = ProtocolVersion.objects.filter(study=protocol.study_id, name=protocol.name)
    return versions.latest("version")


def protocol_stamp(protocol: ProtocolVersion) -> str:
    """A hash by which to detect a concurrent edit. It covers this version and the newest one."""
    newest = protocol_newest(protocol)
    state = f"{protocol.definition}{newest.version}{newest.definition}"
    return hashlib.sha256(state.encode()).hexdigest()


def protocol_check_stamp(protocol: ProtocolVersion, seen: str) -> None:
    if seen != protocol_stamp(protocol):
        raise InputError(
            "This protocol was changed after you opened the page, so nothing was saved. "
            "Open its newest version and make your change there."
        )
