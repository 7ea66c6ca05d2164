"""Putting every method's scores on one scale."""

from typing import Self

import numpy as np

from p300.arrays import Floats, Ints
from p300.spec import Spec

MIN_SEPARATION = 0.01  # A model at chance keeps the order of its scores, but they count for little.


class Calibration(Spec):
    """Turns a raw score into the log of the odds that it gives for a target; 0 is neutral."""

    middle: float = 0.0
    slope: float = 1.0

    @classmethod
    def fit(cls, scores: Floats, labels: Ints) -> Self:
        """Fit two normal distributions of equal spread to held-out scores."""
        means = np.array([scores[labels == label].mean() for label in (0, 1)])
        spread = float(np.std(scores - means[labels]))
        if spread == 0:
            return cls(middle=float(means.mean()))
        separation = max(float(means[1] - means[0]) / spread, MIN_SEPARATION)
        return cls(middle=float(means.mean()), slope=separation / spread)

    def apply(self, scores: Floats) -> Floats:
        return self.slope * (scores - self.middle)
