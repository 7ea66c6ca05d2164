"""What the rules share that stop when some measure of certainty reaches a threshold."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from p300.arrays import Floats, Ints
from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.stopping.base import Choice, StoppingSpec, Tuning
from p300.stopping.evidence import Evidence

SLACK = 1e-9  # Four votes of five reach 80%, whatever rounding makes of them.


class ThresholdRule(StoppingSpec):
    """After `min_cycles`, stop at the threshold. At `max_cycles`, take the leader anyway.

    per_subject: use the threshold that was tuned for the subject, where the model has one.
    confidence: the share of selections that tuning aims to get right.
    grid: the thresholds that tuning chooses among, rising.
    """

    threshold: float
    min_cycles: int = Field(3, ge=1)
    max_cycles: int = Field(le=100)
    per_subject: bool = True
    confidence: float = Field(0.9, gt=0, lt=1)

    grid: ClassVar[tuple[float, ...]]

    @abstractmethod
    def progress(self, cycle_scores: Floats) -> tuple[Ints, Floats]:
        """The leading choice after each cycle, and how certain it is.

        cycle_scores: shape (n_steps, n_cycles, n_choices). Both results: (n_steps, n_cycles).
        """

    def decide(self, evidence: Evidence, tuning: Tuning, *, final: bool) -> Choice | None:
        forced = final or evidence.n_cycles >= self.max_cycles
        scores = evidence.cycle_scores()
        if len(scores) < (1 if forced else self.min_cycles):
            return Choice(evidence.leader(), forced=True) if forced else None
        leaders, certainty = self.progress(scores[None])
        reached = bool(certainty[0, -1] >= tuning.get("threshold", self.threshold) - SLACK)
        return Choice(int(leaders[0, -1]), forced=not reached) if reached or forced else None

    def stops(self, certainty: Floats, threshold: float) -> Ints:
        """The place of the cycle at which each row of `progress` stops, or else of its last."""
        due = certainty[:, : self.max_cycles] >= threshold - SLACK
        due[:, : self.min_cycles - 1] = False
        due[:, -1] = True
        return np.asarray(due.argmax(axis=1))

    def pick(self, accuracies: Sequence[float], n_steps: int) -> Tuning:
        """The lowest threshold that meets the aim, or failing that the highest of the best.

        accuracies: of single steps, at each threshold of the grid.
        """
        enough = np.flatnonzero(np.array(accuracies) ** n_steps >= self.confidence)
        best = len(accuracies) - 1 - int(np.argmax(accuracies[::-1]))
        place = int(enough[0]) if len(enough) else best
        return {"threshold": self.grid[place], "accuracy": accuracies[place] ** n_steps}

    def check(self, method: MethodSpec, cycles: int | None) -> None:
        self.require_flash_scores(method)
        if cycles is not None and cycles < self.min_cycles:
            raise InputError(
                f"the rule {self.rule} waits for {self.min_cycles} cycles, but there are only "
                f"{cycles}"
            )

    @model_validator(mode="after")
    def _check_cycles(self) -> Self:
        if self.min_cycles > self.max_cycles:
            raise ValueError("min_cycles is more than max_cycles")
        return self
