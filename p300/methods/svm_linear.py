"""A linear support vector machine."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field
from sklearn.svm import LinearSVC

from p300.arrays import Floats, Ints
from p300.methods.estimator import LinearEstimator
from p300.methods.robust import feature_scales


@dataclass(repr=False, eq=False)
class LinearSvm(LinearEstimator):
    """The squared hinge loss on standardised features, with both classes weighing the same.

    cost: the penalty C, times the number of features, so that one value suits any montage.
    """

    cost: Annotated[float, Field(gt=0, le=1000)] = 1.0

    def _weights(self, features: Floats, y: Ints) -> Floats:
        scales = feature_scales(features)
        # The primal solver draws no random numbers, and needs few steps on overlapping classes.
        machine = LinearSVC(C=self.cost / len(scales), dual=False, class_weight="balanced")
        machine.fit((features - features.mean(axis=0)) / scales, y)
        return machine.coef_[0] / scales
