"""Pearson's correlation method."""

from dataclasses import dataclass

from p300.arrays import Floats, Ints
from p300.methods.estimator import LinearEstimator
from p300.methods.robust import feature_scales


@dataclass(repr=False, eq=False)
class PearsonCorrelation(LinearEstimator):
    """Each feature's weight is its own correlation with the label (Krusienski et al., 2006)."""

    def _weights(self, features: Floats, y: Ints) -> Floats:
        covariances = (y - y.mean()) @ (features - features.mean(axis=0)) / len(y)
        return covariances / (feature_scales(features) * y.std())
