"""What a reanalysis changes in a protocol, and whether that makes sense."""

from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from p300.errors import InputError, about, explain
from p300.methods.spec import MethodSpec, kind_of
from p300.protocols.checks import check_cycles, check_showing
from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage
from p300.signal.erp_settings import ErpSettings
from p300.signal.montage import rows_of
from p300.stopping import StoppingSpec, parse_stopping
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.planning.sessions.models import Session

_PREPARING = ("practice", "calibration")


@dataclass(frozen=True)
class Recipe:
    """How one paradigm of one protocol is analysed. Both mappings go by a stage's name.

    same_method: the method and its signal processing are the protocol's own.
    refused: why a stage cannot be analysed in this way.
    erp: None if the averages stay the session's own.
    """

    method: MethodSpec
    same_method: bool
    rules: dict[str, StoppingSpec]
    refused: dict[str, str]
    erp: ErpSettings | None

    @property
    def rules_to_tune(self) -> list[StoppingSpec]:
        return list({rule.key: rule for rule in self.rules.values()}.values())


def recipe_for(*, reanalysis: Reanalysis, protocol: Protocol, paradigm: str) -> Recipe:
    """Apply a reanalysis's changes to one paradigm of a protocol.

    Raise `InputError` if they suit none of the stages that the paradigm is judged by.
    """
    try:
        method = changed_method(protocol.method, reanalysis.method)
        new_rule = parse_stopping(reanalysis.stopping) if reanalysis.stopping else None
        erp = (protocol.erp or ErpSettings()).changed(reanalysis.erp) if reanalysis.erp else None
    except ValidationError as error:
        raise InputError(explain(error)) from error
    stages = [stage for stage in protocol.stages if stage.paradigm == paradigm]
    rules, refused = {}, {}
    for stage in stages:
        rule = new_rule or stage.stopping
        try:
            _check_stage(protocol, stage, method, rule)
        except InputError as error:
            refused[stage.name] = str(error)
        else:
            rules[stage.name] = rule
    judged = [stage for stage in stages if stage.kind not in _PREPARING] or stages
    if all(stage.name in refused for stage in judged):
        raise InputError(refused[judged[0].name])
    return Recipe(method, method.resolved() == protocol.method.resolved(), rules, refused, erp)


def session_recipe(*, reanalysis: Reanalysis, session: Session, paradigm: str) -> Recipe:
    """Make the recipe, and check that it suits the channels and rate that were really recorded."""
    protocol = protocol_parsed(session.protocol)
    recipe = recipe_for(reanalysis=reanalysis, protocol=protocol, paradigm=paradigm)
    processing = recipe.method.preprocessing
    with about(f"the method {recipe.method.name}"):
        processing.check_rate(session.rate_hz or protocol.signal.rate_hz)
        rows_of(processing.channels or (), session.channels)
    if recipe.erp:
        recipe.erp.check_rate(session.rate_hz or protocol.signal.rate_hz)
    return recipe


def sentence(cause: object) -> str:
    text = str(cause).rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."


def changed_method(own: MethodSpec, changes: dict[str, Any]) -> MethodSpec:
    """Apply the changes to the protocol's method.

    A method that is named starts from its own filters and window, which suit it better.
    """
    if "name" not in changes:
        return MethodSpec.model_validate(own.model_dump() | changes)
    calibration = own.calibration if kind_of(changes["name"]).learns_alone else "required"
    return MethodSpec.model_validate({"calibration": calibration} | changes)


def _check_stage(protocol: Protocol, stage: Stage, method: MethodSpec, rule: StoppingSpec) -> None:
    if not stage.spells:
        return
    shown = protocol.paradigm_of(stage)
    changed = stage.model_copy(update={"stopping": rule})
    check_showing(changed, protocol.paradigms[stage.paradigm], shown)
    check_cycles(changed, shown, method)
    rule.check(method, stage.cycles)
