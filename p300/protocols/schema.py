"""The protocol: a versioned plan of stages, checked as a whole."""

import json
from typing import Any, Self

from pydantic import ValidationError, model_validator

from p300.errors import Fault, FieldError, InputError, explain, faults_of
from p300.jsontext import located, read_json
from p300.protocols.conflicts import conflicts
from p300.protocols.drafts import MAX_PARADIGMS, ProtocolDraft, Signal
from p300.protocols.formats import FORMAT
from p300.protocols.impossible import impossibilities

__all__ = ["MAX_PARADIGMS", "MAX_PROTOCOL_BYTES", "Protocol", "Signal", "parse_protocol"]

MAX_PROTOCOL_BYTES = 2**20


class Protocol(ProtocolDraft):
    """A study's plan of stages, in which every part suits the others."""

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if fault := next(conflicts(self), None):
            raise FieldError.of([fault])
        return self


def faults_in(draft: ProtocolDraft) -> list[Fault]:
    """All that keeps a draft from being saved as a protocol."""
    return [*impossibilities(draft), *conflicts(draft)]


def parse_protocol(source: dict[str, Any] | str | bytes) -> Protocol:
    """Check a stored protocol, given as JSON or as its fields; raise `InputError` with the cause.

    A person's file goes through `read_protocol`, which refuses more.
    """
    try:
        return Protocol.model_validate(_fields(source))
    except ValidationError as error:
        raise InputError(f"the protocol is not valid: {explain(error)}") from error


def read_protocol(text: str) -> Protocol:
    """Check a protocol that a person has written; raise `InputError` with each fault's line."""
    return Protocol.model_validate(dict(read_draft(text, complete=True)))


def read_draft(text: str, *, complete: bool = False) -> ProtocolDraft:
    """As `read_protocol`, but parts may be missing or not suit each other, unless `complete`."""
    try:
        draft = ProtocolDraft.model_validate(_fields(text))
    except ValidationError as error:
        faults = faults_of(error)
    else:
        faults = [fault for fault in faults_in(draft) if complete or not fault.mismatch]
    if faults:
        raise InputError(f"the protocol is not valid: {located(faults, text)}")
    return draft


def _fields(source: dict[str, Any] | str | bytes) -> dict[str, Any]:
    fields = source if isinstance(source, dict) else _parse_json(source)
    if not isinstance(fields, dict):
        raise InputError("a protocol is a JSON object, in curly brackets")
    if isinstance(version := fields.get("format"), int) and version > FORMAT:
        raise InputError(f"this protocol has format {version}; upgrade Oddball to read it")
    return fields


def _parse_json(source: str | bytes) -> Any:
    if len(source) > MAX_PROTOCOL_BYTES:
        raise InputError(f"a protocol may take at most {MAX_PROTOCOL_BYTES // 2**20} MiB")
    try:
        text = source if isinstance(source, str) else source.decode(json.detect_encoding(source))
    except UnicodeDecodeError as error:
        raise InputError("the protocol is not Unicode text; save it as UTF-8") from error
    return read_json(text)
