"""A support vector machine with a Gaussian kernel."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from sklearn.covariance import ledoit_wolf
from sklearn.svm import SVC

from p300.arrays import Floats, Ints
from p300.methods.estimator import FeatureEstimator
from p300.methods.robust import feature_scales

_BLOCK = 1024  # Flashes scored at a time, which bounds the kernel matrix.


@dataclass(repr=False, eq=False)
class GaussianSvm(FeatureEstimator):
    """k(a, b) = exp(−mean((a − b)²) / width) on standardised features, with balanced classes.

    cost: the penalty C.
    whiten: decorrelate the features first. Otherwise the background that all channels share
    counts once for each of them, and makes up most of every distance.
    max_flashes: the most that it learns from, since its time grows with their square.
    transform_: shape (n_features, n_features); it standardises and whitens.
    support_: shape (n_support, n_features), transformed. dual_coef_: shape (n_support,).
    """

    cost: Annotated[float, Field(gt=0, le=1000)] = 1.0
    width: Annotated[float, Field(ge=0.001)] = 1.0
    whiten: bool = True
    max_flashes: Annotated[int, Field(ge=10, le=10_000)] = 3000

    def _fit_features(self, features: Floats, y: Ints) -> None:
        self.mean_, scales = features.mean(axis=0), feature_scales(features)
        self.transform_ = np.diag(1 / scales)
        if self.whiten:
            self.transform_ = _whitening((features - self.mean_) / scales) / scales[:, None]
        rows = _thin_out(y, self.max_flashes)
        standard = (features[rows] - self.mean_) @ self.transform_
        # One matrix product is several times faster than libsvm's own kernel.
        machine = SVC(C=self.cost, kernel="precomputed", class_weight="balanced")
        machine.fit(self._kernel(standard, standard), y[rows])
        self.support_ = standard[machine.support_]
        self.dual_coef_, self.intercept_ = machine.dual_coef_[0], machine.intercept_[0]

    def _score_features(self, features: Floats) -> Floats:
        standard = (features - self.mean_) @ self.transform_
        blocks = np.split(standard, range(_BLOCK, len(standard), _BLOCK))
        sums = [self._kernel(block, self.support_) @ self.dual_coef_ for block in blocks]
        return np.concatenate(sums) + self.intercept_

    def _kernel(self, left: Floats, right: Floats) -> Floats:
        exponents = 2 * left @ right.T
        exponents -= np.einsum("ij,ij->i", left, left)[:, None]
        exponents -= np.einsum("ij,ij->i", right, right)
        exponents /= self.width * left.shape[1]
        return np.exp(np.minimum(exponents, 0, out=exponents), out=exponents)


def _whitening(standard: Floats) -> Floats:
    """Σ^(−1/2) up to a rotation, with Σ shrunk so that weak directions are not blown up."""
    variances, axes = np.linalg.eigh(ledoit_wolf(standard, assume_centered=True)[0])
    return axes / np.sqrt(np.maximum(variances, 1e-6))


def _thin_out(y: Ints, limit: int) -> Ints:
    """At most `limit` rows, spread evenly over the recording. The commoner class gives way."""
    rare, common = sorted((np.flatnonzero(y == label) for label in (1, 0)), key=len)
    n_rare = min(len(rare), limit // 2)
    counts = ((rare, n_rare), (common, min(len(common), limit - n_rare)))
    return np.sort(np.concatenate([rows[np.arange(n) * len(rows) // n] for rows, n in counts]))
