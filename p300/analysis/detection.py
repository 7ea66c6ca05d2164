"""Toma's two scores by cycle for each candidate, with the symbol detected and the cycles taken."""

import numpy as np
from pydantic import BaseModel

from p300.analysis.material import Material, NotApplicableError, Selection, Step
from p300.analysis.performance import first_cycles
from p300.stopping.rehearsal import rehearse
from p300.stopping.two_scores import TwoScores


class Detection(BaseModel):
    """One step. s1_uv, s2_uv2: by candidate, a value for each cycle shown.

    waves_uv: by candidate, the signed average when the rule stopped, at `Detections.times_ms`.
    whole: no rule ended its run early, so that every cycle was shown.
    """

    run: str
    selection: int
    target: str
    detected: str | None
    cycles: int
    flashes: int
    s1_uv: dict[str, list[float]]
    s2_uv2: dict[str, list[float]]
    waves_uv: dict[str, list[float]] = {}
    whole: bool = False


class Detections(BaseModel):
    selections: list[Detection]
    times_ms: list[float] = []


def detections(material: Material) -> Detections:
    if material.method.kind.n_scores != 2:
        raise NotApplicableError(f"The method {material.method.name} gives one score, not two.")
    runs = material.runs_in_cycles()
    selections = [one for run in runs for one in run.selections if len(one.steps) == 1]
    if not selections:
        raise NotApplicableError("It needs selections of one step whose targets are known.")
    own = (rule for rule in material.adaptive_rules if isinstance(rule, TwoScores))
    rule = next(own, TwoScores())
    return Detections(
        selections=[_detection(one, rule) for one in selections],
        times_ms=(material.method.preprocessing.times_s * 1000).round(1).tolist(),
    )


def _detection(selection: Selection, rule: TwoScores) -> Detection:
    (step,) = selection.steps
    (stop,) = rehearse(rule, step.evidence)
    counts = range(1, min(selection.n_cycles, rule.max_cycles) + 1)
    scores = np.array([first_cycles(step.evidence, count).scores() for count in counts]).round(4)
    s1_uv, s2_uv2 = (
        dict(sorted(zip((choice[0] for choice in step.choices), rows.tolist(), strict=True)))
        for rows in scores.T
    )
    return Detection(
        run=selection.scored.source.run.name,
        selection=selection.number,
        target=selection.target,
        detected=None if stop.index is None else step.choices[stop.index][0],
        cycles=stop.cycles,
        flashes=stop.flashes,
        s1_uv=s1_uv,
        s2_uv2=s2_uv2,
        waves_uv=_waves(step, stop.cycles),
        whole=not selection.scored.source.stopped_early,
    )


def _waves(step: Step, n_cycles: int) -> dict[str, list[float]]:
    # Not at the top: it loads scikit-learn, and a web process reads `Detections`.
    from p300.methods.signed_average import SignedAverage

    seen = first_cycles(step.evidence, n_cycles)
    if not isinstance(seen.method, SignedAverage):
        return {}
    waves = seen.method.waves(seen.values[seen.usable], seen.lit[seen.usable]).round(4)
    return dict(sorted(zip((choice[0] for choice in step.choices), waves.tolist(), strict=True)))
