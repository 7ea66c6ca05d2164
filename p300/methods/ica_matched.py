"""A matched filter on the independent source that carries the P300."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats, Ints
from p300.methods.estimator import class_means, midpoint
from p300.methods.jade import unmixing_matrix
from p300.methods.matched import SERBY, MatchedEstimator, without_offset
from p300.methods.robust import feature_scales, tame_epochs


@dataclass(repr=False, eq=False)
class IcaMatched(MatchedEstimator):
    """Keeps the source whose matched filter best separates the targets in training.

    unmixing_: shape (1, n_channels), the weights that give that source.
    """

    preprocessing = SERBY.model_copy(update={"channels": ("Cz", "Pz", "Fz")})

    def _fit(self, X: Floats, y: Ints) -> None:
        tamed = tame_epochs(without_offset(X), self.clip)
        unmixing = unmixing_matrix(tamed.transpose(1, 0, 2).reshape(X.shape[1], -1))
        features = self._fit_filters(unmixing @ X, y)
        others, targets = class_means(features, y)
        self.unmixing_ = unmixing[[np.argmax((targets - others) / feature_scales(features))]]
        self.intercept_ = -midpoint(self._fit_filters(self.unmixing_ @ X, y)[:, 0], y)

    def _score(self, X: Floats) -> Floats:
        return self._filter(self.unmixing_ @ X)[:, 0] + self.intercept_
