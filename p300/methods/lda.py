"""Linear discriminant analysis with shrinkage."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field
from sklearn.covariance import ledoit_wolf_shrinkage, shrunk_covariance

from p300.arrays import Floats, Ints
from p300.methods.estimator import LinearEstimator, class_means
from p300.methods.robust import feature_scales, usable_scales
from p300.scratch import ScratchRows, batches
from p300.signal.preprocessing import Preprocessing


@dataclass(repr=False, eq=False)
class ShrinkageLda(LinearEstimator):
    """w = Σ⁻¹(μ₁ − μ₀), with the standardised features' Σ shrunk towards the identity.

    shrinkage: from 0 to 1; None takes the estimate of Ledoit and Wolf (2004).
    """

    shrinkage: Annotated[float, Field(ge=0, le=1)] | None = None

    preprocessing = Preprocessing(bands_hz=((1, 20),), window_s=(0, 0.8), bin_s=0.04)

    def fit_from_disk(self, X: ScratchRows, y: Ints) -> Self:
        """The same fit from sums, in three passes: means, covariance and shrinkage."""
        targets = self._targets(y)
        self._fit_limits(X)
        shares = (targets == np.arange(2)[:, None]) / np.bincount(targets)[:, None]
        means = np.zeros(self.limits_.shape)
        for rows, batch in batches(X):
            means += shares[:, rows] @ self._features(batch)

        def residuals() -> Iterator[Floats]:
            return (self._features(batch) - means[targets[rows]] for rows, batch in batches(X))

        covariance = np.zeros((means[0].size, means[0].size))
        for batch in residuals():
            covariance += batch.T @ batch
        scale = usable_scales(np.sqrt(np.diag(covariance) / len(X)))
        covariance /= len(X) * np.outer(scale, scale)
        shrinkage = self.shrinkage
        if shrinkage is None:
            powers = np.concatenate([batch**2 @ scale**-2 for batch in residuals()])
            shrinkage = _ledoit_wolf(covariance, powers)
        self.coef_ = _solve(covariance, shrinkage, means, scale)
        self.intercept_ = -float(np.mean(means @ self.coef_))
        return self

    def _weights(self, features: Floats, y: Ints) -> Floats:
        means = class_means(features, y)
        residuals = features - means[y]
        scale = feature_scales(residuals)
        residuals /= scale
        shrinkage = self.shrinkage
        if shrinkage is None:
            shrinkage = ledoit_wolf_shrinkage(residuals, assume_centered=True)
        return _solve(residuals.T @ residuals / len(y), shrinkage, means, scale)


def _solve(covariance: Floats, shrinkage: float, means: Floats, scale: Floats) -> Floats:
    # The floor keeps bridged or average-referenced channels from making it singular.
    covariance = shrunk_covariance(covariance, max(shrinkage, 1e-6))
    covariance[np.diag_indices_from(covariance)] += 1e-12
    return np.asarray(np.linalg.solve(covariance, (means[1] - means[0]) / scale) / scale)


def _ledoit_wolf(covariance: Floats, powers: Floats) -> float:
    """The covariance's sampling error, over its distance from a multiple of the identity.

    powers: the squared length of each row behind it.
    """
    size = np.sum(covariance**2)
    distance = size - np.trace(covariance) ** 2 / len(covariance)
    error = (np.mean(powers**2) - size) / len(powers)
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0
