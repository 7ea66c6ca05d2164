"""Where the parts of a protocol don't suit each other. No protocol with such a fault can run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from p300.errors import Fault, FieldError, InputError, blaming, faults_of
from p300.methods.spec import MethodSpec
from p300.paradigms.rest import REST
from p300.protocols.checks import (
    always_earlier,
    check_cycles,
    check_language,
    check_showing,
    check_size,
    check_task,
    check_texts,
)
from p300.protocols.drafts import ProtocolDraft
from p300.protocols.factors import check_levels
from p300.protocols.stages import Stage
from p300.recordings.plain import TARGET
from p300.signal.montage import rows_of


def conflicts(draft: ProtocolDraft) -> Iterator[Fault]:
    yield from method_conflicts(draft.method, draft.signal.channels, draft.signal.rate_hz)
    if not (draft.paradigms or (draft.stages and all(stage.is_rest for stage in draft.stages))):
        yield Fault("a protocol needs at least one paradigm", (("paradigms",),), mismatch=True)
    if not draft.stages:
        yield Fault("a protocol needs at least one stage", (("stages",),), mismatch=True)
    yield from _stage_conflicts(draft)
    yield from _questionnaire_conflicts(draft)


def method_conflicts(
    method: MethodSpec, channels: Sequence[str], rate_hz: float
) -> Iterator[Fault]:
    """Where the method needs a higher rate, or other channels."""
    processing, part = method.preprocessing, f"the method {method.name}"
    try:
        processing.check_rate(rate_hz)
    except InputError as error:
        [fault] = faults_of(error, "method")
        places = (*fault.places, ("method", "name"), ("signal", "rate_hz"))
        yield replace(fault, places=places, part=part)
    try:
        rows_of(processing.channels or (), channels)
    except InputError as error:
        places = (("method", "channels"), ("method", "name"), ("signal", "channels"))
        yield Fault(str(error), places, part=part)


def _stage_conflicts(draft: ProtocolDraft) -> Iterator[Fault]:
    """The first fault of each stage."""
    n_runs = 0
    n_selections: dict[str, int] = {}
    for number, stage in enumerate(draft.stages):
        try:
            _check_stage(draft, stage, draft.stages[:number])
            lengths = stage.run_lengths(draft.paradigm_of(stage))
            n_own = sum(lengths) * stage.repeats
            with blaming("repeats", "texts", "random", "questions", "length"):
                check_size(
                    n_runs + len(lengths) * stage.repeats, sum(n_selections.values()) + n_own
                )
            n_runs += len(lengths) * stage.repeats
            n_selections[stage.name] = n_own
            _check_calibrated(draft, number, n_selections)
        except InputError as error:
            for fault in faults_of(error, "stages", number):
                yield replace(fault, part=f"stage {stage.name!r}")


def _check_stage(draft: ProtocolDraft, stage: Stage, earlier: tuple[Stage, ...]) -> None:
    if sum(stage.name == other.name for other in draft.stages) > 1:
        raise FieldError("another stage has the same name", "name")
    if stage.is_rest and REST in draft.paradigms:
        cause = f"runs of rest are listed as {REST!r}, so no paradigm may have that name"
        raise FieldError(cause, "kind", mismatch=True)
    for key, name in (("paradigm", stage.paradigm), ("flashing", stage.shown_paradigm)):
        if name not in draft.paradigms and not stage.is_rest:
            raise FieldError(f"the protocol has no paradigm called {name!r}", key, mismatch=True)
    check_levels(stage.levels, draft.factors)
    shown = draft.paradigm_of(stage)
    check_task(stage, shown)
    if stage.spells:
        _check_spelling(draft, stage)
    if stage.stimulus is not None:
        with blaming("stimulus", mismatch=True):
            if stage.stimulus not in draft.stimuli:
                raise InputError(f"the protocol has no stimulus called {stage.stimulus!r}")
            draft.stimuli[stage.stimulus].check(shown)
            interval_s = (stage.timing or draft.timing).shortest_interval_s
            draft.stimuli[stage.stimulus].check_rhythm(interval_s)
    with blaming("stopping.language", mismatch=True):
        check_language(stage, shown)
    if stage.block in {other.block for other in earlier} - {None} and (
        stage.block != earlier[-1].block
    ):
        cause = f"it is apart from the other stages of block {stage.block!r}"
        raise FieldError(cause, "block", mismatch=True)


def _check_spelling(draft: ProtocolDraft, stage: Stage) -> None:
    shown, modelled = draft.paradigm_of(stage), draft.paradigms[stage.paradigm]
    check_cycles(stage, shown, draft.method)
    with blaming("stopping.rule", mismatch=True):
        stage.stopping.check(draft.method, None)
    with blaming("cycles", "stopping.min_cycles"):
        stage.stopping.check(draft.method, stage.cycles)
    check_task(stage, modelled)
    check_showing(stage, modelled, shown)
    check_texts(stage, shown)


def _check_calibrated(draft: ProtocolDraft, number: int, n_selections: dict[str, int]) -> None:
    stage, fixed = draft.stages[number], draft.block_order == "fixed"
    spells = TARGET not in draft.paradigm_of(stage).symbols  # No imported oddball.
    if not (draft.method.needs_calibration and (stage.decodes or stage.kind == "test") and spells):
        return
    calibration = (
        n_selections.get(other.name, 2)  # One with a fault of its own can't be counted yet.
        for other in (draft.stages[:number] if fixed else always_earlier(draft.stages, number))
        if other.kind == "calibration" and other.paradigm == stage.paradigm
    )
    if sum(calibration) < 2:
        raise FieldError(
            f"the method {draft.method.name} needs a calibration of at least two selections "
            f"in the paradigm {stage.paradigm!r} before this stage"
            + ("" if fixed else ", in every order of the blocks"),
            "kind",
            mismatch=True,
        )


def _questionnaire_conflicts(draft: ProtocolDraft) -> Iterator[Fault]:
    for number, placement in enumerate(draft.questionnaires):
        if placement.stage not in {None, *(stage.name for stage in draft.stages)}:
            key, cause = "stage", f"the protocol has no stage called {placement.stage!r}"
        elif placement.when == "after-block" and not draft.blocks:
            key, cause = "when", "it is asked after each block, and no stage is in a block"
        else:
            continue
        part = f"the questionnaire {placement.questionnaire.name}"
        yield Fault(cause, (("questionnaires", number, key),), mismatch=True, part=part)
