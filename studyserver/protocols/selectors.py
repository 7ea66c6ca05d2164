from functools import lru_cache

from p300.protocols.schema import Protocol, parse_protocol
from studyserver.protocols.models import ProtocolVersion


def protocol_parsed(protocol: ProtocolVersion) -> Protocol:
    return definition_parsed(protocol.definition)


@lru_cache(maxsize=64)
def definition_parsed(definition: str) -> Protocol:
    return parse_protocol(definition)
