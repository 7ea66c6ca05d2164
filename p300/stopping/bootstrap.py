"""Chen's bootstrap: how a threshold would fare on cycles drawn again from held-out steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from p300.arrays import Bools, Floats
from p300.errors import InputError
from p300.paradigms.base import Lit
from p300.stopping.evidence import LabelledStep
from p300.stopping.threshold import SLACK, ThresholdRule

N_RESAMPLES = 1000


@dataclass(frozen=True, eq=False)
class Resamples:
    """Each has shape (n_resamples, n_cycles).

    right, plain_right: whether the rule's leader, and the best mean score, is the target.
    """

    right: Bools
    plain_right: Bools
    certainty: Floats


class BootstrapMap(BaseModel):
    """reached, accuracy: a row for each threshold, a column for each number of cycles.

    reached: the chance that the threshold is met after just that many cycles.
    accuracy: how often the leader is then right; None where it was never met.
    plain_accuracy: that of the best mean score, with no threshold.
    """

    thresholds: list[float]
    cycles: list[int]
    reached: list[list[float]]
    accuracy: list[list[float | None]]
    plain_accuracy: list[float]


def resample(steps: Sequence[LabelledStep], rule: ThresholdRule) -> Resamples | None:
    """Draw whole cycles with replacement, pooling the steps that had the same target.

    The draws are seeded, so the same steps always give the same thresholds.
    """
    pools: dict[tuple[tuple[Lit, ...], int], list[Floats]] = {}
    for step in steps:
        order = sorted(range(len(step.choices)), key=step.choices.__getitem__)
        if len(scores := step.evidence.cycle_scores()):
            key = (tuple(sorted(step.choices)), order.index(step.target))
            pools.setdefault(key, []).append(scores[:, order])
    if not pools:
        return None
    rng = np.random.default_rng(0)
    # Each step has an equal share of the resamples.
    n_steps = np.cumsum([0, *map(len, pools.values())])
    counts = np.diff(n_steps * N_RESAMPLES // n_steps[-1])
    parts = []
    for ((_, target), pool), count in zip(pools.items(), counts, strict=True):
        parts.append(_draw(np.concatenate(pool), target, count, rule, rng))
    return Resamples(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def bootstrap_map(steps: Sequence[LabelledStep], rule: ThresholdRule) -> BootstrapMap:
    drawn = resample(steps, rule)
    if drawn is None:
        raise InputError("there is no usable cycle with a known target")
    return _map(drawn, rule)


def map_of_cycles(cycles: Floats, target: int, rule: ThresholdRule) -> BootstrapMap:
    """The map of one target, from cycle scores in shape (n_cycles, n_choices), of any visits."""
    return _map(
        Resamples(*_draw(cycles, target, N_RESAMPLES, rule, np.random.default_rng(0))), rule
    )


def _draw(
    cycles: Floats, target: int, count: int, rule: ThresholdRule, rng: np.random.Generator
) -> tuple[Bools, Bools, Floats]:
    drawn = cycles[rng.integers(len(cycles), size=(count, rule.max_cycles))]
    leaders, certainty = rule.progress(drawn)
    return leaders == target, drawn.cumsum(axis=1).argmax(axis=2) == target, certainty


def _map(drawn: Resamples, rule: ThresholdRule) -> BootstrapMap:
    met = [drawn.certainty >= threshold - SLACK for threshold in rule.grid]
    return BootstrapMap(
        thresholds=list(rule.grid),
        cycles=list(range(1, rule.max_cycles + 1)),
        reached=[rows.mean(axis=0).tolist() for rows in met],
        accuracy=[
            [
                float(right[column].mean()) if column.any() else None
                for right, column in zip(drawn.right.T, rows.T, strict=True)
            ]
            for rows in met
        ],
        plain_accuracy=drawn.plain_right.mean(axis=0).tolist(),
    )
