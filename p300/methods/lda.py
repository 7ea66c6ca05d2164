"""Linear discriminant analysis with shrinkage."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from sklearn.covariance import ledoit_wolf_shrinkage, shrunk_covariance

from p300.arrays import Floats, Ints
from p300.methods.estimator import LinearEstimator, class_means
from p300.methods.robust import feature_scales
from p300.signal.preprocessing import Preprocessing


@dataclass(repr=False, eq=False)
class ShrinkageLda(LinearEstimator):
    """w = Σ⁻¹(μ₁ − μ₀), with the standardised features' Σ shrunk towards the identity.

    shrinkage: from 0 to 1; None takes the estimate of Ledoit and Wolf (2004).
    """

    shrinkage: Annotated[float, Field(ge=0, le=1)] | None = None

    preprocessing = Preprocessing(bands_hz=((1, 20),), window_s=(0, 0.8), bin_s=0.04)

    def _weights(self, features: Floats, y: Ints) -> Floats:
        means = class_means(features, y)
        residuals = features - means[y]
        scale = feature_scales(residuals)
        residuals /= scale
        shrinkage = self.shrinkage
        if shrinkage is None:
            shrinkage = ledoit_wolf_shrinkage(residuals, assume_centered=True)
        # The floor keeps bridged or average-referenced channels from making it singular.
        covariance = shrunk_covariance(residuals.T @ residuals / len(y), max(shrinkage, 1e-6))
        covariance[np.diag_indices_from(covariance)] += 1e-12
        return np.linalg.solve(covariance, (means[1] - means[0]) / scale) / scale
