"""A plain oddball has nothing to spell, so it gets ERPs and the AUC of single flashes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import BaseModel

from p300.arrays import Bools, Floats
from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.models.dataset import (
    UNKNOWN,
    Dataset,
    build_dataset,
    choose_montage,
    problem_warnings,
)
from p300.models.training import N_FOLDS, fit_estimator
from p300.recordings.plain import is_plain_oddball
from p300.recordings.run import Run
from p300.signal.bridging import bridging_warnings, count_bridged
from p300.statistics.auc import flash_auc

__all__ = ["Oddball", "OddballRun", "ScoredOddball", "is_plain_oddball", "score_oddball"]

GUARD_S = 2.0
"""Between the end of an epoch that trains and the start of one that is judged, for the filters."""
MIN_EACH = 3

Basis = Literal["held-out", "cross-validated by run", "cross-validated by block", "training fit"]


class OddballRun(BaseModel):
    """The counts are of flashes. n_unusable: those whose epoch is cut short, lost or rejected.

    n_novels: novel distractors. They are scored, but neither fitted to nor counted in the AUC.
    """

    run: str
    basis: Basis
    n_targets: int
    n_non_targets: int
    n_novels: int = 0
    n_unknown: int
    n_unusable: int
    auc: float | None


class Oddball(BaseModel):
    """auc: over the flashes of all the runs, but for any that is a training fit."""

    rows: list[OddballRun]
    auc: float | None
    n_blocks: int = N_FOLDS
    guard_s: float = GUARD_S


@dataclass(frozen=True, eq=False)
class ScoredOddball:
    """flash_scores, run_warnings: for each run. Scores follow the rows of its table."""

    figures: Oddball
    flash_scores: Sequence[Floats]
    run_warnings: list[list[str]]
    warnings: list[str]


def score_oddball(
    runs: Sequence[Run], method: MethodSpec, *, training: Sequence[Run] = ()
) -> ScoredOddball:
    """Score runs by a fit to `training`, or else each flash by a fit that left it out.

    Several runs are held out whole, and a single one in contiguous blocks. Flashes are never
    shuffled, since neighbours share samples and drifts. A score counts standard deviations from
    the mean of the fit's own flashes, so the scores of different fits can be pooled.
    """
    method = method.resolved()
    if not method.kind.scores_flashes:
        raise InputError(
            f"the method {method.name} scores no single flashes, and a plain oddball has no more"
        )
    # A run given twice would sit on both sides.
    training = [run for run in training if not run.is_rest]
    distinct = {run.fingerprint: run for run in (*training, *runs)}
    places = {fingerprint: place for place, fingerprint in enumerate(distinct)}
    n_training = len({run.fingerprint for run in training})
    fitted_to = list(distinct.values())[: n_training or None]
    montage, warnings = choose_montage(fitted_to, method.preprocessing)
    dataset = build_dataset(distinct.values(), method.preprocessing, montage)
    trains = dataset.run_indices < n_training
    basis: Basis
    if training:
        basis, folds = "held-out", [(trains, np.ones_like(trains))]
    elif len(np.unique(dataset.run_indices[dataset.known])) > 1:
        basis, folds = "cross-validated by run", list(_by_run(dataset))
    else:
        start_s, end_s = method.preprocessing.window_s
        basis, folds = "cross-validated by block", list(_by_block(dataset, end_s - start_s))
    scores = np.zeros(len(trains))
    for taught, judged in folds:
        scores[judged] = _standard_scores(method, dataset, taught & dataset.known, judged)
    scores[~dataset.epochs.usable] = 0.0
    labels = np.where(dataset.known, dataset.labels, UNKNOWN)
    rows, by_row, run_warnings = [], [], []
    for run in runs:
        own = np.flatnonzero(dataset.run_indices == places[run.fingerprint])
        n_novels = sum(flash.role == "novel" for flash in run.flashes)
        row = OddballRun(
            run=run.name,
            basis="training fit" if trains[own].any() else basis,
            n_targets=int((dataset.labels[own] == 1).sum()),
            n_non_targets=int((dataset.labels[own] == 0).sum()),
            n_novels=n_novels,
            n_unknown=int((dataset.labels[own] == UNKNOWN).sum()) - n_novels,
            n_unusable=int((~dataset.epochs.usable[own]).sum()),
            auc=flash_auc(scores[own], labels[own]),
        )
        rows.append(row)
        by_row.append(scores[own[np.argsort(dataset.rows[own])]])
        run_warnings.append(problem_warnings([dataset.epochs.problems[i] for i in own]))
        if places[run.fingerprint] >= len(fitted_to):  # `choose_montage` has told of the others.
            run_warnings[-1] += bridging_warnings(count_bridged(run.recording))
    if len({run.fingerprint for run in runs}) < len(runs):
        warnings.append("a run was given more than once, and counts once")
    figures = Oddball(rows=rows, auc=flash_auc(scores[~trains], labels[~trains]))
    return ScoredOddball(figures, by_row, run_warnings, warnings)


def _by_run(dataset: Dataset) -> Iterator[tuple[Bools, Bools]]:
    """With many runs, a fold holds several that follow each other."""
    numbers = np.arange(len(dataset.runs))
    for fold in np.array_split(numbers, min(len(numbers), 2 * N_FOLDS)):
        judged = np.isin(dataset.run_indices, fold)
        yield ~judged, judged


def _by_block(dataset: Dataset, epoch_s: float) -> Iterator[tuple[Bools, Bools]]:
    """Blocks share out the labelled flashes. Every other flash goes with the block before it."""
    known = np.flatnonzero(dataset.known)
    starts = [block[0] for block in np.array_split(known, N_FOLDS)[1:] if len(block)]
    blocks = np.searchsorted(starts, np.arange(len(dataset.known)), side="right")
    labelled_run = dataset.run_indices == (dataset.run_indices[known[0]] if len(known) else 0)
    for block in np.unique(blocks):
        judged = blocks == block
        onsets_s = dataset.onsets_s[judged & labelled_run]
        away_s = np.maximum(onsets_s.min() - dataset.onsets_s, dataset.onsets_s - onsets_s.max())
        yield away_s >= epoch_s + GUARD_S, judged


def _standard_scores(method: MethodSpec, dataset: Dataset, taught: Bools, judged: Bools) -> Floats:
    n_targets, n_others = (int((dataset.labels[taught] == label).sum()) for label in (1, 0))
    if min(n_targets, n_others) < MIN_EACH:
        raise InputError(
            f"{', '.join(run.name for run in dataset.runs)}: a fit needs {MIN_EACH} targets and "
            f"{MIN_EACH} non-targets with usable epochs beside those that it judges, but has "
            f"{n_targets} and {n_others}; check the mapping, or give more runs"
        )
    estimator = fit_estimator(method, dataset, taught)
    estimator.seal(dataset.epochs.features_uv, taught)
    own = dataset.evidence(estimator, taught)
    scores = (dataset.evidence(estimator, judged) - own.mean()) / (own.std() or 1.0)
    if not np.isfinite(scores).all():
        raise InputError(f"{method.name} gives no finite scores on this signal")
    return np.asarray(scores)
