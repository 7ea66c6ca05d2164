"""The voting rules of Chen (2009)."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from p300.arrays import Floats, Ints
from p300.stopping.base import Tuning
from p300.stopping.bootstrap import resample
from p300.stopping.evidence import LabelledStep
from p300.stopping.threshold import ThresholdRule


class Vote(ThresholdRule):
    """After n cycles there are n votes. Stop once one choice holds `threshold` of them.

    A tie goes to the choice with the higher score over all n cycles.
    """

    threshold: float = Field(0.8, gt=0, le=1)
    max_cycles: int = Field(10, le=100)

    grid = (0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.0)

    def tally(self, totals: Floats) -> Ints:
        """The votes for each choice after each cycle, from the scores summed up to that cycle."""
        raise NotImplementedError

    def progress(self, cycle_scores: Floats) -> tuple[Ints, Floats]:
        totals = cycle_scores.cumsum(axis=1)
        votes = self.tally(totals)
        return _elect(votes, totals), votes.max(axis=2) / votes.sum(axis=2)

    def tune(self, steps: Sequence[LabelledStep]) -> Tuning:
        """Find the accuracy at each threshold by the bootstrap."""
        drawn = resample(steps, self) if self.per_subject else None
        if drawn is None:
            return {}
        rows = np.arange(len(drawn.right))
        accuracies = [
            float(drawn.right[rows, self.stops(drawn.certainty, threshold)].mean())
            for threshold in self.grid
        ]
        return self.pick(accuracies, max(step.evidence.n_steps for step in steps))


class WindowVote(Vote):
    """Every run of consecutive cycles names a winner, and those of one length elect one vote."""

    rule: str = "window-vote"

    def tally(self, totals: Floats) -> Ints:
        n_cycles, n_choices = totals.shape[1:]
        from_zero = np.concatenate([np.zeros_like(totals[:, :1]), totals], axis=1)
        votes = np.zeros(totals.shape, dtype=np.int64)
        for length in range(1, n_cycles + 1):
            winners = (from_zero[:, length:] - from_zero[:, :-length]).argmax(axis=2)
            wins = _one_hot(winners, n_choices).cumsum(axis=1)
            votes[:, length - 1 :] += _one_hot(_elect(wins, totals[:, length - 1 :]), n_choices)
        return votes


class SequentialVote(Vote):
    """Only the runs that start at the first cycle vote."""

    rule: str = "sequential-vote"

    def tally(self, totals: Floats) -> Ints:
        return _one_hot(totals.argmax(axis=2), totals.shape[2]).cumsum(axis=1)


def _elect(counts: Ints, totals: Floats) -> Ints:
    return np.where(counts == counts.max(axis=2, keepdims=True), totals, -np.inf).argmax(axis=2)


def _one_hot(choices: Ints, n_choices: int) -> Ints:
    return (choices[:, :, None] == np.arange(n_choices)).astype(np.int64)
