"""A study model: what the subjects so far have in common, to start a newcomer with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, stdev

import numpy as np

from p300.arrays import Ints
from p300.errors import InputError
from p300.methods.adaptive.method import Adaptive
from p300.methods.adaptive.pooled import Share
from p300.methods.base import Lesson, Method
from p300.methods.spec import kind_of
from p300.models.dataset import build_dataset
from p300.models.model import Model
from p300.models.training import fit_estimator
from p300.recordings.run import Run
from p300.statistics.auc import flash_auc

MIN_SUBJECTS = 2
JUDGED_STEPS = 4  # A newcomer's first steps, where a study model has most to give.

Steps = Sequence[tuple[Lesson, Ints]]


@dataclass(frozen=True, eq=False)
class Member:
    """All that a study model needs of one subject, so that their runs need not stay in memory.

    first_steps: their first steps as a newcomer would meet them, each with its flashes' labels.
    auc_alone: how those steps go with no study model.
    """

    share: Share
    first_steps: Steps
    auc_alone: float
    fingerprints: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class StudyVerdict:
    """aucs: for each member left out in turn, with a model of the rest and with none."""

    model: Model
    helps: bool
    reason: str
    aucs: list[tuple[float, float]]


def can_pool(method_name: str) -> bool:
    return issubclass(kind_of(method_name), Adaptive)


def member_of(runs: Sequence[Run], blank: Model) -> Member:
    """blank: the `untrained_model` of the study's method and montage."""
    dataset = build_dataset(runs, blank.method.preprocessing, blank.montage)
    if len(dataset.labelled_groups) < 2:
        raise InputError("fewer than two selections have a known target and usable epochs")
    estimator = _adaptive(fit_estimator(blank.method, dataset, dataset.known))
    steps = []
    for step in dataset.labelled_steps(estimator, dataset.epochs.features_uv):
        usable = step.evidence.usable
        lit = step.evidence.lit[usable]
        labels = lit[:, step.target].astype(np.int64)
        if labels.any() and not labels.all():
            unknown = np.full(lit.shape[1], 1 / lit.shape[1])
            steps.append((Lesson(step.evidence.values[usable], lit, unknown), labels))
        if len(steps) == JUDGED_STEPS:
            break
    if not steps:
        raise InputError("no step has both a target and a non-target flash")
    fingerprints = tuple(run.fingerprint for run in runs)
    return Member(estimator.share(), steps, _as_newcomer(steps, blank.estimator), fingerprints)


def study_model(members: Sequence[Member], blank: Model) -> Model:
    return replace(
        blank,
        estimator=_adaptive(blank.estimator).pooling([member.share for member in members]),
        borrowed=tuple(seen for member in members for seen in member.fingerprints),
    )


def judge_study(members: Sequence[Member], blank: Model) -> StudyVerdict:
    """Pool the members. It helps if the mean gain of one left out is over two standard errors."""
    if len(members) < MIN_SUBJECTS:
        raise InputError(f"a study model needs {MIN_SUBJECTS} subjects, not {len(members)}")
    model = study_model(members, blank)
    if len(set(model.borrowed)) < len(model.borrowed):
        raise InputError("one recording is given twice, so it can't be held out")
    aucs = []
    for member in members:
        rest = study_model([other for other in members if other is not member], blank)
        aucs.append((_as_newcomer(member.first_steps, rest.estimator), member.auc_alone))
    gains = [pooled - alone for pooled, alone in aucs]
    gain, error = fmean(gains), stdev(gains) / len(gains) ** 0.5
    helps = gain > 2 * error
    reason = (
        f"Leaving out each of {len(members)} subjects in turn, it changes the AUC of their first "
        f"steps by {gain:+.3f} (standard error {error:.3f}), so newcomers start "
        f"{'from' if helps else 'without'} it."
    )
    return StudyVerdict(model, helps, reason, aucs)


def _as_newcomer(steps: Steps, estimator: Method) -> float:
    """The mean AUC of steps that are each scored first, and then learned from with no labels."""
    aucs = []
    for place, (lesson, labels) in enumerate(steps):
        if place:
            estimator = estimator.learn([steps[place - 1][0]])
        aucs.append(flash_auc(estimator.evidence(lesson.features_uv), labels))
    return fmean(auc for auc in aucs if auc is not None)


def _adaptive(estimator: Method) -> Adaptive:
    if not isinstance(estimator, Adaptive):
        raise InputError("only the adaptive methods have a study model")
    return estimator
