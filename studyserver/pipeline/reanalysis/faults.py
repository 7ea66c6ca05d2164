"""Which of a new reanalysis's settings are at fault, where they suit none of its sessions."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import ValidationError

from p300.errors import Fault, InputError, faults_of
from p300.methods import DEFAULT_METHOD
from p300.methods.spec import MethodSpec
from p300.protocols.conflicts import method_conflicts
from p300.protocols.impossible import impossible_processing
from p300.protocols.schema import Protocol
from p300.signal.erp_settings import ErpSettings
from p300.stopping import parse_stopping
from studyserver.pipeline.reanalysis.changes import changed_method, recipe_for
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.pipeline.reanalysis.selectors import runs_to_reanalyse
from studyserver.planning.protocols.selectors import protocol_parsed

_RULE = (("stopping", "rule"), ("stopping", "min_cycles"), ("stopping", "successive"))


def reanalysis_faults(reanalysis: Reanalysis) -> list[Fault]:
    """Nothing if the settings suit a session, and otherwise why they don't suit the first."""
    first: list[Fault] = []
    for protocol, paradigm, channels, rate_hz in _set_ups(reanalysis):
        faults = _invalid(reanalysis, protocol.method, protocol.erp or ErpSettings())
        faults = faults or _unsuitable(reanalysis, protocol, paradigm, channels, rate_hz)
        if not faults:
            return []
        first = first or faults
    return first or _invalid(reanalysis, MethodSpec(name=DEFAULT_METHOD), ErpSettings())


def _set_ups(reanalysis: Reanalysis) -> Iterator[tuple[Protocol, str, list[str], float]]:
    runs = runs_to_reanalyse(reanalysis.study)
    if reanalysis.protocol:
        runs = runs.filter(session__protocol__name=reanalysis.protocol)
    if reanalysis.paradigm:
        runs = runs.filter(paradigm=reanalysis.paradigm)
    columns = ("session__protocol", "paradigm", "session__channels", "session__rate_hz")
    versions = reanalysis.study.protocols.in_bulk()
    for pk, paradigm, channels, rate_hz in (
        runs.order_by(columns[0]).values_list(*columns).distinct()
    ):
        protocol = protocol_parsed(versions[pk])
        yield protocol, paradigm, channels, rate_hz or protocol.signal.rate_hz


def _invalid(reanalysis: Reanalysis, method: MethodSpec, erp: ErpSettings) -> list[Fault]:
    faults = []
    for part, check in (
        ("method", lambda: changed_method(method, reanalysis.method)),
        ("stopping", lambda: parse_stopping(reanalysis.stopping or "fixed")),
        ("erp", lambda: erp.changed(reanalysis.erp)),
    ):
        try:
            check()
        except (ValidationError, InputError) as error:
            faults += faults_of(error, part)
    return faults


def _unsuitable(
    reanalysis: Reanalysis, protocol: Protocol, paradigm: str, channels: list[str], rate_hz: float
) -> list[Fault]:
    method = changed_method(protocol.method, reanalysis.method)
    erp = (protocol.erp or ErpSettings()).changed(reanalysis.erp)
    asked = {(part, key) for part in ("method", "erp") for key in getattr(reanalysis, part)}
    faults = [
        fault
        for fault in impossible_processing(method, erp, rate_hz)
        if any(place[:2] in asked for place in fault.places)  # The protocol's own may stay.
    ]
    faults += method_conflicts(method, channels, rate_hz)
    try:
        recipe_for(reanalysis=reanalysis, protocol=protocol, paradigm=paradigm)
    except InputError as error:
        faults += [replace(f, places=(*_RULE, ("method", "name"))) for f in faults_of(error)]
    return faults
