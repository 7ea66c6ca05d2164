"""The stopping rule of Serby, Yom-Tov and Inbar (2005)."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from p300.arrays import Floats, Ints
from p300.stopping.base import Tuning
from p300.stopping.evidence import LabelledStep
from p300.stopping.threshold import ThresholdRule


class Margin(ThresholdRule):
    """Stop after n cycles if the best mean score leads the second by `threshold` / n.

    Scores are log-odds, so `threshold` is the log of the odds of the best against the second,
    and one value means the same for every subject and method.
    """

    rule: str = "margin"
    threshold: float = Field(3.0, ge=0)
    max_cycles: int = Field(25, le=100)

    grid = tuple(half / 2 for half in range(1, 17))

    def progress(self, cycle_scores: Floats) -> tuple[Ints, Floats]:
        totals = cycle_scores.cumsum(axis=1)
        best = np.sort(totals, axis=2)[:, :, -2:]
        return totals.argmax(axis=2), best[:, :, -1] - best[:, :, 0]

    def tune(self, steps: Sequence[LabelledStep]) -> Tuning:
        """Cut each step into successive decisions, at each threshold in turn."""
        if not (self.per_subject and steps):
            return {}
        blocks = [(step.evidence.cycle_scores(), step.target) for step in steps]
        accuracies = []
        for threshold in self.grid:
            right = [
                leader == target
                for scores, target in blocks
                for leader in self._successive(scores, threshold)
            ]
            # One imagined miss and one hit keep a few lucky decisions from meeting the aim.
            accuracies.append((sum(right) + 1) / (len(right) + 2))
        tuned = self.pick(accuracies, max(step.evidence.n_steps for step in steps))
        # A higher threshold makes fewer decisions, which that correction holds against it.
        if tuned["accuracy"] < self.confidence:
            tuned["threshold"] = max(tuned["threshold"], self.threshold)
        return tuned

    def _successive(self, scores: Floats, threshold: float) -> list[int]:
        """The decisions in one block. Cycles left over count only if they are all that it has."""
        decided: list[int] = []
        while len(scores):
            leaders, leads = self.progress(scores[None, : self.max_cycles])
            used = int(self.stops(leads, threshold)[0]) + 1
            due = used >= self.min_cycles and leads[0, used - 1] >= threshold
            if due or used == self.max_cycles or not decided:
                decided.append(int(leaders[0, used - 1]))
            scores = scores[used:]
        return decided
