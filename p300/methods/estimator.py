"""The bases of the methods that are scikit-learn estimators."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from p300.arrays import Floats, Ints
from p300.errors import InputError
from p300.methods.base import Method


class Estimator(Method, ClassifierMixin, BaseEstimator):
    """Subclasses give `_fit` and `_score`. Either array shape is taken, with or without bins."""

    def fit(self, X: Floats, y: Ints) -> Self:
        self.classes_, targets = np.unique(y, return_inverse=True)
        if len(self.classes_) != 2:
            raise InputError("training needs both target and non-target flashes")
        self._fit(np.asarray(X, dtype=np.float64), targets)
        return self

    def decision_function(self, X: Floats) -> Floats:
        check_is_fitted(self)
        return self._score(np.asarray(X, dtype=np.float64))

    def predict(self, X: Floats) -> Any:
        return self.classes_[(self.decision_function(X) > 0).astype(int)]

    def _fit(self, X: Floats, y: Ints) -> None:
        raise NotImplementedError

    def _score(self, X: Floats) -> Floats:
        raise NotImplementedError


class LinearEstimator(Estimator):
    """A weighted sum of the features, zero halfway between the classes. Gives `_weights`.

    coef_: shape (n_channels * n_bins,), channel by channel.
    """

    def _fit(self, X: Floats, y: Ints) -> None:
        features = X.reshape(len(X), -1)
        self.coef_ = self._weights(features, y)
        scores = features @ self.coef_
        self.intercept_ = -(scores[y == 1].mean() + scores[y == 0].mean()) / 2

    def _score(self, X: Floats) -> Floats:
        return X.reshape(len(X), -1) @ self.coef_ + self.intercept_

    def _weights(self, features: Floats, y: Ints) -> Floats:
        raise NotImplementedError
