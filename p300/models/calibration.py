"""Putting every method's scores on one scale."""

from typing import Self

import numpy as np
from pydantic import Field

from p300.arrays import Floats, Ints
from p300.spec import Spec

MIN_SEPARATION = 0.01  # A model at chance keeps the order of its scores, but they count for little.


class Calibration(Spec):
    """Turns a raw score into the log of the odds that it gives for a target; 0 is neutral.

    cues_followed: the share of calibration steps whose response did not follow another choice
    than the cued one. No number of flashes makes a step's stated confidence higher.
    """

    middle: float = 0.0
    slope: float = 1.0
    cues_followed: float = Field(default=1.0, gt=0, le=1, exclude_if=lambda share: share == 1)

    @classmethod
    def fit(cls, scores: Floats, labels: Ints, prior: tuple[float, float] | None = None) -> Self:
        """Fit two normal distributions of equal spread to held-out scores.

        prior: the slope's mean and deviation. It matters where the scores say little about it.
        """
        means = np.array([scores[labels == label].mean() for label in (0, 1)])
        spread = float(np.std(scores - means[labels]))
        if spread == 0:
            return cls(middle=float(means.mean()))
        separation = float(means[1] - means[0]) / spread
        if prior is not None:
            error = float(np.sum(1 / np.bincount(labels)))  # The variance of the separation.
            expected, variance = prior[0] * spread, (prior[1] * spread) ** 2
            separation = (separation * variance + expected * error) / (variance + error)
        return cls(middle=float(means.mean()), slope=max(separation, MIN_SEPARATION) / spread)

    def apply(self, scores: Floats) -> Floats:
        return self.slope * (scores - self.middle)
