"""Judging a method on held-out selections, by the code that workers and stations run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from benchmarks.splits import Split
from p300.decoding.replay import decode_runs
from p300.methods.spec import MethodSpec
from p300.models.dataset import flash_labels
from p300.models.model import Model
from p300.models.training import train, untrained_model
from p300.recordings.run import Run
from p300.statistics.auc import flash_auc
from p300.stopping.fixed import Fixed


@dataclass(frozen=True)
class Result:
    """auc: the mean over the splits, or None for a method that scores no single flashes.

    accuracy: the share of all test selections that were right, using every flash.
    """

    auc: float | None
    accuracy: float | None


def judge(method: MethodSpec, splits: Sequence[Split]) -> Result:
    return _judge((_model(method, training), test) for training, test in splits)


def judge_model(model: Model, test: list[Run]) -> Result:
    return _judge([(model, test)])


def _judge(cases: Iterable[tuple[Model, list[Run]]]) -> Result:
    aucs: list[float | None] = []
    right: list[bool] = []
    for model, test in cases:
        decoded = decode_runs(test, model, Fixed())
        right += [
            decision.symbol == target
            for run, result in zip(test, decoded, strict=True)
            for decision in result.decisions
            if (target := run.targets[decision.selection]) is not None
        ]
        if scores := [result.flash_scores for result in decoded if result.flash_scores is not None]:
            labels = np.concatenate([flash_labels(run) for run in test])
            aucs.append(flash_auc(np.concatenate(scores), labels))
    return Result(mean_of_known(aucs), mean_of_known(right))


def mean_of_known(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _model(method: MethodSpec, training: Sequence[Run]) -> Model:
    if method.needs_training:
        return train(training, method).model
    recording = training[0].recording
    return untrained_model(method, recording.channels, recording.rate_hz)
