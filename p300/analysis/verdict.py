"""Whether a calibration is good enough to spell with, judged on held-out selections."""

import math
from collections.abc import Sequence
from statistics import fmean

from p300.analysis.cycles import cycle_counts
from p300.analysis.material import Selection, SessionRun, score_runs
from p300.analysis.performance import after_cycles, after_flashes
from p300.messages import (
    MAX_SENTENCE_CHARS,
    MAX_WARNINGS,
    AccuracyAtCycles,
    CalibrationFigures,
    CalibrationVerdict,
)
from p300.models.training import NEAR_CHANCE_AUC
from p300.protocols.plan import PlannedRun

GOOD_ACCURACY = 0.7
N_PARTS = 6  # The points of a curve by flashes.


def judge_calibration(
    planned: PlannedRun, sources: Sequence[SessionRun], *, simulated: bool
) -> CalibrationFigures:
    """Cross-validate the calibration that `planned` belongs to, as training does."""
    material = score_runs(sources, planned.method, ())
    model = material.training.model if material.training else None
    warnings = [*(model.warnings if model else ()), *material.problems]
    figures = CalibrationFigures(
        paradigm=planned.paradigm_name,
        simulated=simulated,
        verdict="unknown",
        n_runs=len(sources),
        warnings=[warning[:MAX_SENTENCE_CHARS] for warning in warnings[:MAX_WARNINGS]],
    )
    held_out = (run for run in material.runs if run.basis == "cross-validated")
    selections = [selection for run in held_out for selection in run.selections]
    if model is None or not selections:
        return figures
    in_cycles = all(source.run.has_cycles for source in sources)
    accuracy = _by_cycles(selections) if in_cycles else _by_flashes(selections)
    found = {
        "verdict": _verdict(model.auc, accuracy[-1].accuracy),
        "n_selections": len(selections),
        "auc": model.auc,
        "chance": 1 / len(planned.paradigm.symbols),
        "accuracy": accuracy,
    }
    return figures.model_copy(update=found)


def _by_cycles(selections: list[Selection]) -> list[AccuracyAtCycles]:
    return [
        AccuracyAtCycles(
            cycles=count,
            accuracy=fmean(bool(after_cycles(one, count).correct) for one in selections),
        )
        for count in cycle_counts(max(one.n_cycles for one in selections))
    ]


def _by_flashes(selections: list[Selection]) -> list[AccuracyAtCycles]:
    """The flashes were drawn at random, so a selection may be decided from its first ones."""
    most = max(len(one.steps[0].evidence.values) for one in selections)
    counts = sorted({math.ceil(most * part / N_PARTS) for part in range(1, N_PARTS + 1)})
    return [
        AccuracyAtCycles(
            cycles=1,
            flashes=count,
            accuracy=fmean(bool(after_flashes(one, count).correct) for one in selections),
        )
        for count in counts
    ]


def _verdict(auc: float | None, accuracy: float) -> CalibrationVerdict:
    if auc is not None and auc < NEAR_CHANCE_AUC:
        return "near-chance"
    return "good" if accuracy >= GOOD_ACCURACY else "weak"
