"""Accuracy and spelled text by number of cycles, and the same from N1 or P300 alone.

Together they make Kaplan's Table 1.
"""

from pydantic import BaseModel, ValidationError

from p300.analysis.material import Basis, Material, NotApplicableError, ScoredRun
from p300.analysis.performance import Performance, after_cycles, performance
from p300.methods.spec import MethodSpec

WINDOWS_S = {"N1": (0.1, 0.3), "P300": (0.35, 0.55)}
STAND_IN = "lda"
EVERY_CYCLE_UP_TO = 15


class CycleRow(Performance):
    """spelled: the symbols of each run."""

    n_cycles: int
    spelled: list[list[str | None]]


class CycleTable(BaseModel):
    """One stage. targets: the symbols of each of its runs."""

    stage: str
    basis: Basis
    targets: list[list[str]]
    rows: list[CycleRow]


class ByCycles(BaseModel):
    window_ms: tuple[int, int]
    tables: list[CycleTable]


class Windows(BaseModel):
    """Each has the same tables, in the same order."""

    windows: dict[str, ByCycles]


def by_cycles(material: Material) -> ByCycles:
    runs = material.whole_runs()
    fits = [run.as_training_fit() for run in runs if run.basis == "cross-validated"]
    stages: dict[tuple[str, Basis], list[ScoredRun]] = {}
    for run in runs + fits:
        stages.setdefault((run.source.planned.stage.name, run.basis), []).append(run)
    start_s, end_s = material.method.preprocessing.window_s
    return ByCycles(
        window_ms=(round(start_s * 1000), round(end_s * 1000)),
        tables=[_table(stage, basis, members) for (stage, basis), members in stages.items()],
    )


def n1_and_p300(material: Material) -> Windows:
    """Train again on each window, with every other setting unchanged.

    If the method can't work on so short a window, all three come from a stand-in, and say so.
    """
    material.runs_in_cycles()  # Before the cost of training again.
    if not material.method.needs_training:
        raise NotApplicableError(f"The method {material.method.name} has a window of its own.")
    if material.training is None:
        raise NotApplicableError("It needs calibration runs to train on.")
    method, label = material.method, ""
    try:
        narrowed = _narrowed(method)
    except ValidationError:
        method, label = MethodSpec(name=STAND_IN, channels=method.channels), f" ({STAND_IN})"
        narrowed = _narrowed(method)
    own = material.training.model.trained_on
    same_calibration = all(run.model.trained_on == own for run in material.runs)
    as_it_is = same_calibration and not label
    windows = {
        f"Whole window{label}": by_cycles(material if as_it_is else material.retrained(method))
    }
    for name, spec in narrowed.items():
        windows[name + label] = by_cycles(material.retrained(spec))
    return Windows(windows=windows)


def cycle_counts(most: int) -> list[int]:
    """The numbers of cycles to list. Of a long step, only every fifth."""
    return [n for n in range(1, most + 1) if n <= EVERY_CYCLE_UP_TO or n == most or n % 5 == 0]


def _narrowed(method: MethodSpec) -> dict[str, MethodSpec]:
    return {
        name: MethodSpec.model_validate(method.model_dump() | {"window_s": window_s})
        for name, window_s in WINDOWS_S.items()
    }


def _table(stage: str, basis: Basis, runs: list[ScoredRun]) -> CycleTable:
    most = max(selection.n_cycles for run in runs for selection in run.selections)
    n_symbols = len(runs[0].source.planned.paradigm.symbols)
    rows = []
    for n_cycles in cycle_counts(most):
        spelled = [[after_cycles(one, n_cycles) for one in run.selections] for run in runs]
        rows.append(
            CycleRow(
                n_cycles=n_cycles,
                spelled=[[one.symbol for one in run] for run in spelled],
                **performance([one for run in spelled for one in run], n_symbols).model_dump(),
            )
        )
    targets = [[one.target for one in run.selections] for run in runs]
    return CycleTable(stage=stage, basis=basis, targets=targets, rows=rows)
