"""The bases of the methods that are scikit-learn estimators."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from p300 import scratch
from p300.arrays import Floats, Ints
from p300.methods.base import Method, require_both_classes
from p300.methods.robust import DEFAULT_CLIP, Clip, fill_in_channels, robust_limits
from p300.signal.preprocessing import Preprocessing

MIN_BINS_TO_JUDGE = 8  # A working channel may well be level over fewer.


class Estimator(Method, ClassifierMixin, BaseEstimator):
    """Subclasses give `_fit` and `_score`, which is above zero for a likely target."""

    def fit(self, X: Floats, y: Ints) -> Self:
        targets = self._targets(y)
        self._fit(np.asarray(X, dtype=np.float64), targets)
        return self

    def decision_function(self, X: Floats) -> Floats:
        check_is_fitted(self)
        return self._score(np.asarray(X, dtype=np.float64))

    def predict(self, X: Floats) -> Any:
        return self.classes_[(self.decision_function(X) > 0).astype(int)]

    def _targets(self, y: Ints) -> Ints:
        require_both_classes(y)
        self.classes_, targets = np.unique(y, return_inverse=True)
        return targets

    def _fit(self, X: Floats, y: Ints) -> None:
        raise NotImplementedError

    def _score(self, X: Floats) -> Floats:
        raise NotImplementedError


@dataclass(repr=False, eq=False)
class FeatureEstimator(Estimator):
    """Takes each bin of each channel as a feature, so X may also come flattened.

    Subclasses give `_fit_features` and `_score_features`.

    clip: hold each feature within this many robust deviations of its median in training.
    limits_: shape (2, n_channels * n_bins).
    alike_: shape (n_channels, n_channels), how channels go together, to fill in a faulty one.
    """

    clip: Clip = field(default=DEFAULT_CLIP, kw_only=True)

    preprocessing = Preprocessing(bands_hz=((1, 20),), window_s=(0, 0.8), bin_s=0.05)

    def _fit(self, X: Floats, y: Ints) -> None:
        self._fit_limits(X)
        self._fit_features(self._features(X), y)

    def _fit_limits(self, X: scratch.Rows) -> None:
        """Find `limits_` and `alike_`. Medians need whole columns, so some are read at a time."""
        n_parts = min(1 + 2 * X.nbytes // scratch.LARGE_BYTES, n_features := X[0].size)
        self.limits_ = np.empty((2, n_features))
        for columns in np.array_split(np.arange(n_features), n_parts):
            parts = (batch.reshape(len(batch), -1)[:, columns] for _, batch in scratch.batches(X))
            self.limits_[:, columns] = robust_limits(np.concatenate(list(parts)), self.clip)
        if self.clip is not None and len(X.shape) == 3 and X.shape[2] >= MIN_BINS_TO_JUDGE:
            products = np.zeros((X.shape[1], X.shape[1]))
            # Epochs in memory are summed at once: stored hashes rest on that rounding.
            in_memory = isinstance(X, np.ndarray)
            for _, batch in [(None, X[:])] if in_memory else scratch.batches(X):
                deviations = np.clip(self._deviations(batch, self.clip)[0], -self.clip, self.clip)
                products += np.tensordot(deviations, deviations, ([0, 2], [0, 2]))
            self.alike_ = products / (len(X) * X.shape[2])

    def _score(self, X: Floats) -> Floats:
        if self.clip is None or not hasattr(self, "alike_"):
            return self._score_features(self._features(X))
        deviations, units = self._deviations(X, self.clip)
        filled, kept = fill_in_channels(deviations, self.alike_)
        mended = X.reshape(filled.shape) + (filled - deviations) * units
        # Calibration saw every channel, so a score from fewer must count for less.
        return self._score_features(self._features(mended)) * kept

    def _deviations(self, X: Floats, clip: float) -> tuple[Floats, Floats]:
        """Each feature's distance from its median, and the robust deviation that it is in."""
        n_channels = X.shape[1] if X.ndim == 3 else len(self.alike_)
        low, high = self.limits_.reshape(2, n_channels, -1)
        units = np.where(high > low, (high - low) / (2 * clip), 1.0)
        return (X.reshape(len(X), *units.shape) - (low + high) / 2) / units, units

    def _features(self, X: Floats) -> Floats:
        return np.clip(X.reshape(len(X), self.limits_.shape[1]), *self.limits_)

    def _fit_features(self, features: Floats, y: Ints) -> None:
        raise NotImplementedError

    def _score_features(self, features: Floats) -> Floats:
        raise NotImplementedError


class LinearEstimator(FeatureEstimator):
    """A weighted sum of the features, zero halfway between the classes. Gives `_weights`.

    coef_: shape (n_channels * n_bins,), channel by channel.
    """

    def _fit_features(self, features: Floats, y: Ints) -> None:
        self.coef_ = self._weights(features, y)
        self.intercept_ = -midpoint(features @ self.coef_, y)

    def _score_features(self, features: Floats) -> Floats:
        return features @ self.coef_ + self.intercept_

    def _weights(self, features: Floats, y: Ints) -> Floats:
        raise NotImplementedError


def class_means(values: Floats, y: Ints) -> Floats:
    """Shape (2, ...): the mean of the non-targets, then of the targets."""
    return np.stack([values[y == label].mean(axis=0) for label in (0, 1)])


def midpoint(scores: Floats, y: Ints) -> float:
    """The score halfway between the two classes, however rare the targets are."""
    return float(class_means(scores, y).mean())
