"""Bayesian linear discriminant analysis."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats, Ints
from p300.methods.estimator import LinearEstimator
from p300.methods.robust import feature_scales

_MAX_ROUNDS = 500
_TOLERANCE = 1e-6
# The evidence has no finite maximum where the labels are noise or can be fitted exactly.
_RIDGE_RANGE = (1e-6, 1e4)


@dataclass(repr=False, eq=False)
class BayesianLda(LinearEstimator):
    """Bayesian regression of the label on standardised features (Hoffmann et al., 2008).

    The precisions of the weights' prior and of the noise are those that maximise the evidence,
    so there is nothing to tune. The intercept has a flat prior.

    ridge_: the ratio of the two precisions, which is the penalty of the equal ridge regression.
    """

    def _weights(self, features: Floats, y: Ints) -> Floats:
        scales = feature_scales(features)
        standard = (features - features.mean(axis=0)) / scales
        wanted = (y - y.mean()) / y.var()  # n/n₁ for a target and −n/n₀ otherwise, as Fisher's.
        spectrum, axes = np.linalg.eigh(standard.T @ standard)
        spectrum = np.maximum(spectrum, 0)
        projected = axes.T @ (standard.T @ wanted)
        self.ridge_ = _likeliest_ridge(spectrum, projected, wanted)
        return axes @ (projected / (spectrum + self.ridge_)) / scales


def _likeliest_ridge(spectrum: Floats, projected: Floats, wanted: Floats) -> float:
    """MacKay's fixed-point updates, along the features' principal axes, where no round solves."""
    n_flashes, total = len(wanted), wanted @ wanted
    lowest, highest = (n_flashes * limit for limit in _RIDGE_RANGE)
    ridge = float(n_flashes)
    for _ in range(_MAX_ROUNDS):
        weights = projected / (spectrum + ridge)
        if not weights.any():
            break
        n_determined = np.sum(spectrum / (spectrum + ridge))
        error = total - 2 * weights @ projected + spectrum @ weights**2
        noise_variance = error / max(n_flashes - 1 - n_determined, _TOLERANCE)
        prior_variance = weights @ weights / n_determined
        previous, ridge = ridge, float(np.clip(noise_variance / prior_variance, lowest, highest))
        if abs(ridge - previous) <= _TOLERANCE * previous:
            break
    return ridge
