"""What would have been spelled, and how fast, had the steps ended elsewhere."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from pydantic import BaseModel

from p300.analysis.figures import SelectionFigures, summarise
from p300.analysis.material import NotApplicableError, Selection
from p300.stopping.base import StoppingSpec
from p300.stopping.evidence import Evidence
from p300.stopping.rehearsal import Stop, rehearse

LONG_BLOCK_CYCLES = 25  # Serby's limit for one decision. A longer step is cut into several.


class Performance(BaseModel):
    """Rates are in bits a minute. cycles: the mean for a step."""

    n_selections: int
    accuracy: float
    cycles: float
    itr_theoretical: float
    itr_experimental: float
    symbols_per_minute_theoretical: float
    symbols_per_minute_experimental: float


def performance(outcomes: Sequence[SelectionFigures], n_symbols: int) -> Performance:
    if not outcomes:
        raise NotApplicableError("No selection was long enough to decide.")
    figures = summarise(list(outcomes), n_symbols)
    return Performance(
        cycles=fmean(outcome.cycles_used / outcome.n_steps for outcome in outcomes),
        **figures.model_dump(include=set(Performance.model_fields)),
    )


def first_cycles(evidence: Evidence, n_cycles: int) -> Evidence:
    return evidence.take(evidence.cycles <= np.unique(evidence.cycles)[:n_cycles][-1])


def after_cycles(selection: Selection, n_cycles: int) -> SelectionFigures:
    """The decision from the first cycles of each step."""
    return _decided_from(
        selection, [first_cycles(one.evidence, n_cycles) for one in selection.steps]
    )


def after_flashes(selection: Selection, n_flashes: int) -> SelectionFigures:
    """The decision from the first flashes of each step."""
    return _decided_from(
        selection, [one.evidence.take(slice(n_flashes)) for one in selection.steps]
    )


def _decided_from(selection: Selection, parts: Sequence[Evidence]) -> SelectionFigures:
    stops = [
        Stop(index=part.leader(), cycles=part.n_cycles, flashes=len(part.cycles), reached=True)
        for part in parts
    ]
    return _outcome(selection, stops)


def under_rule(
    selections: Sequence[Selection], rule: StoppingSpec, *, tuned: bool = False
) -> Performance:
    """Replay in recorded order. tuned: use the thresholds that each selection's model holds."""
    outcomes = []
    for selection in selections:
        tuning = selection.scored.model.tuning_for(rule) if tuned else {}
        successive = selection.n_cycles > LONG_BLOCK_CYCLES
        by_step = [
            rehearse(rule, step.evidence, tuning=tuning, successive=successive)
            for step in selection.steps
        ]
        outcomes += [_outcome(selection, stops) for stops in zip(*by_step, strict=False)]
    return performance(outcomes, len(selections[0].scored.source.planned.paradigm.symbols))


def _outcome(selection: Selection, stops: Sequence[Stop]) -> SelectionFigures:
    timing = selection.scored.source.planned.timing
    remaining: tuple[str, ...] | None = None
    flashing_s, steps_right = 0.0, 0
    for step, stop in zip(selection.steps, stops, strict=True):
        chosen = () if stop.index is None else step.choices[stop.index]
        if remaining is None or not chosen:
            remaining = chosen
        else:  # A wrong first step stands, although the subject was then shown the right region.
            remaining = tuple(symbol for symbol in remaining if symbol in chosen) or remaining
        steps_right += selection.target in remaining
        onsets_s = step.evidence.onsets_s
        interval_s = float(np.ptp(onsets_s)) / max(len(onsets_s) - 1, 1)
        flashing_s += stop.flashes * (interval_s or timing.flash_interval_s)
    symbol = remaining[0] if remaining else None
    return SelectionFigures(
        selection=selection.number,
        target=selection.target,
        symbol=symbol,
        correct=symbol == selection.target,
        flashes_used=sum(stop.flashes for stop in stops),
        cycles_used=sum(stop.cycles for stop in stops),
        n_steps=len(stops),
        steps_right=steps_right,
        confidence=None,
        flashing_s=flashing_s,
        total_s=flashing_s + timing.pause_s(len(stops)),
    )
