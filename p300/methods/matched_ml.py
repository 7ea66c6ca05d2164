"""Matched filters with a maximum-likelihood classifier."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats, Ints
from p300.methods.estimator import class_means
from p300.methods.matched import SERBY, MatchedEstimator
from p300.methods.robust import feature_scales

# Each class's covariance starts as if from one flash of uncorrelated features. That keeps it
# invertible with bridged channels or a handful of targets.
_PRIOR_FLASHES = 1


@dataclass(repr=False, eq=False)
class MatchedMl(MatchedEstimator):
    """The log-likelihood ratio of two Gaussians over one matched-filter feature a channel.

    means_: shape (2, n_channels). covariances_: shape (2, n_channels, n_channels).
    """

    preprocessing = SERBY.model_copy(update={"channels": ("Cz", "Pz")})

    def _fit(self, X: Floats, y: Ints) -> None:
        features = self._fit_filters(X, y)
        self.means_ = class_means(features, y)
        prior = _PRIOR_FLASHES * np.diag(feature_scales(features) ** 2)
        residuals = [features[y == label] - self.means_[label] for label in (0, 1)]
        self.covariances_ = np.stack(
            [(own.T @ own + prior) / (len(own) + _PRIOR_FLASHES) for own in residuals]
        )

    def _score(self, X: Floats) -> Floats:
        residuals = self._filter(X)[:, None] - self.means_
        precisions = np.linalg.inv(self.covariances_)
        distances = np.einsum("fki,kij,fkj->fk", residuals, precisions, residuals)
        surprises = (distances + np.linalg.slogdet(self.covariances_).logabsdet) / 2
        return surprises[:, 0] - surprises[:, 1]
