"""The protocol: a versioned plan of stages, checked as a whole."""

import json
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializationInfo,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationError,
    field_validator,
    model_serializer,
    model_validator,
)

from p300.errors import InputError, about, explain
from p300.methods.spec import MethodSpec
from p300.paradigms import PARADIGMS, Paradigm
from p300.protocols.checks import (
    always_earlier,
    check_language,
    check_showing,
    check_size,
    check_texts,
)
from p300.protocols.formats import FORMAT, in_oldest_format
from p300.protocols.stages import Stage, Timing
from p300.questionnaires.schema import Placement
from p300.recordings.plain import TARGET
from p300.recordings.records import MAX_CHANNELS, MAX_RATE_HZ
from p300.signal.erp_settings import ErpSettings
from p300.signal.montage import rows_of
from p300.spec import Name, Spec, Text
from p300.stopping import StoppingSpec

MAX_PROTOCOL_BYTES = 2**20
MAX_PARADIGMS = 64  # As many as `search_codes` remembers.


def _parse_paradigm(fields: Any) -> Any:
    if isinstance(fields, dict):
        return PARADIGMS[fields.get("kind")].model_validate(fields)
    if not isinstance(fields, Paradigm):
        raise ValueError('a paradigm is written like {"kind": "row-column"}')
    return fields


class Signal(Spec):
    """The montage and rate that a protocol prefers. A station may run it on others."""

    channels: tuple[Text, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    rate_hz: float = Field(gt=0, le=MAX_RATE_HZ)


class Protocol(Spec):
    """A study's plan of stages.

    block_order: "random" gives each session its own order of the stages' blocks.
    learning: "this-visit" trains on the visit's own calibration alone, and always uses that model.
    "best-available" may borrow from earlier visits and the study model, or keep an earlier model.
    """

    name: Name
    title: Text
    description: str = Field("", max_length=5000)
    signal: Signal
    timing: Timing
    method: MethodSpec
    learning: Literal["best-available", "this-visit"] = "best-available"
    erp: ErpSettings | None = None
    paradigms: dict[Name, Annotated[SerializeAsAny[Paradigm], BeforeValidator(_parse_paradigm)]]
    stages: tuple[Stage, ...] = Field(min_length=1, max_length=200)
    block_order: Literal["fixed", "random"] = "fixed"
    questionnaires: tuple[Placement, ...] = Field((), max_length=50)

    @property
    def format(self) -> int:
        """The oldest format that can hold it, whichever it was read from."""
        return int(self.model_dump(mode="json")["format"])

    @property
    def blocks(self) -> list[str]:
        return list(dict.fromkeys(stage.block for stage in self.stages if stage.block))

    def stoppings_for(self, paradigm_name: str) -> list[StoppingSpec]:
        """The stopping rules that a model for this paradigm must be tuned for."""
        rules = (stage.stopping for stage in self.stages if stage.paradigm == paradigm_name)
        return list({rule.key: rule for rule in rules}.values())

    @model_serializer(mode="wrap")
    def _write(self, write: SerializerFunctionWrapHandler, info: SerializationInfo) -> Any:
        fields = in_oldest_format(self, write(self))
        if info.include is not None or info.exclude_defaults:  # An excerpt, or the input of `key`.
            del fields["format"]
        return fields

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        if fields.get("format", 1) not in range(1, FORMAT + 1):
            raise ValueError(f"format must be a whole number from 1 to {FORMAT}")
        return {key: value for key, value in fields.items() if key != "format"}

    @field_validator("paradigms", mode="before")
    @classmethod
    def _count_paradigms(cls, paradigms: Any) -> Any:
        """Before they are built, since each may search for its codes."""
        if isinstance(paradigms, dict) and len(paradigms) > MAX_PARADIGMS:
            raise ValueError(f"there are {len(paradigms)}; the limit is {MAX_PARADIGMS}")
        return paradigms

    @model_validator(mode="after")
    def _check_stages(self) -> Self:
        preprocessing = self.method.preprocessing
        with about(f"the method {self.method.name}"):
            preprocessing.check_rate(self.signal.rate_hz)
            rows_of(preprocessing.channels or (), self.signal.channels)
        n_runs = 0
        n_selections: dict[str, int] = {}
        for number, stage in enumerate(self.stages):
            with about(f"stage {stage.name!r}"):
                self._check_stage(stage, self.stages[:number])
                lengths = stage.run_lengths(self.paradigms[stage.paradigm])
                n_runs += len(lengths) * stage.repeats
                n_selections[stage.name] = sum(lengths) * stage.repeats
                check_size(n_runs, sum(n_selections.values()))
                spells = TARGET not in self.paradigms[stage.paradigm].symbols  # No plain oddball.
                is_scored = stage.decodes or stage.kind == "test"
                if self.method.needs_calibration and is_scored and spells:
                    self._check_calibrated(number, n_selections)
        return self

    @model_validator(mode="after")
    def _check_questionnaires(self) -> Self:
        for placement in self.questionnaires:
            with about(f"the questionnaire {placement.questionnaire.name}"):
                if placement.stage not in {None, *(stage.name for stage in self.stages)}:
                    raise InputError(f"the protocol has no stage called {placement.stage!r}")
                if placement.when == "after-block" and not self.blocks:
                    raise InputError("it is asked after each block, and no stage is in a block")
        return self

    def _check_stage(self, stage: Stage, earlier: tuple[Stage, ...]) -> None:
        if any(stage.name == other.name for other in earlier):
            raise InputError("another stage has the same name")
        for name in (stage.paradigm, stage.shown_paradigm):
            if name not in self.paradigms:
                raise InputError(f"the protocol has no paradigm called {name!r}")
        shown = self.paradigms[stage.shown_paradigm]
        check_showing(stage, self.paradigms[stage.paradigm], shown)
        check_texts(stage, shown)
        check_language(stage, shown)
        if stage.block in {other.block for other in earlier} - {None} and (
            stage.block != earlier[-1].block
        ):
            raise InputError(f"it is apart from the other stages of block {stage.block!r}")
        stage.stopping.check(self.method, stage.cycles)

    def _check_calibrated(self, number: int, n_selections: dict[str, int]) -> None:
        paradigm = self.stages[number].paradigm
        fixed = self.block_order == "fixed"
        calibration = (
            n_selections[other.name]
            for other in (self.stages[:number] if fixed else always_earlier(self.stages, number))
            if other.kind == "calibration" and other.paradigm == paradigm
        )
        if sum(calibration) < 2:
            raise InputError(
                f"the method {self.method.name} needs a calibration of at least two selections "
                f"in the paradigm {paradigm!r} before this stage"
                + ("" if fixed else ", in every order of the blocks")
            )


def parse_protocol(source: dict[str, Any] | str | bytes) -> Protocol:
    """Check a protocol given as JSON or as its fields; raise `InputError` with every cause."""
    fields = source if isinstance(source, dict) else _parse_json(source)
    if not isinstance(fields, dict):
        raise InputError("a protocol is a JSON object, in curly brackets")
    if isinstance(version := fields.get("format"), int) and version > FORMAT:
        raise InputError(f"this protocol has format {version}; upgrade Oddball to read it")
    try:
        return Protocol.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"the protocol is not valid: {explain(error)}") from error


def _parse_json(source: str | bytes) -> Any:
    if len(source) > MAX_PROTOCOL_BYTES:
        raise InputError(f"a protocol may take at most {MAX_PROTOCOL_BYTES // 2**20} MiB")
    try:
        return json.loads(source.lstrip("\ufeff") if isinstance(source, str) else source)
    except json.JSONDecodeError as error:
        raise InputError(
            f"the protocol is not JSON: {error.msg} at line {error.lineno}, column {error.colno}"
        ) from error
    except UnicodeDecodeError as error:
        raise InputError("the protocol is not Unicode text; save it as UTF-8") from error
    except ValueError as error:
        raise InputError("the protocol holds a number with thousands of digits") from error
    except RecursionError as error:
        raise InputError("the protocol is nested too deeply") from error
