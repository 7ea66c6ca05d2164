"""What every method offers."""

from typing import ClassVar, Self

import numpy as np
from pydantic import ConfigDict

from p300.arrays import Bools, Floats, Ints
from p300.signal.preprocessing import Preprocessing


class Method:
    """A classifier of binned epochs, by scikit-learn's contract.

    A subclass is a dataclass whose fields are its options. What it learns goes into attributes
    that end in an underscore, each an array or a number: those are all that a model file holds.
    A field called `times_s` is given the middle of each bin.

    preprocessing: the defaults, which a protocol may override.
    scores_flashes: False if `evidence` and `rank` judge only a whole selection.
    n_scores: how many scores `rank` gives each choice.
    """

    __pydantic_config__ = ConfigDict(extra="forbid", allow_inf_nan=False)

    preprocessing: ClassVar[Preprocessing]
    needs_training: ClassVar[bool] = True
    scores_flashes: ClassVar[bool] = True
    n_scores: ClassVar[int] = 1

    def fit(self, X: Floats, y: Ints) -> Self:
        """X: shape (n_flashes, n_channels, n_bins), in µV. y: 1 for a target, else 0."""
        raise NotImplementedError

    def decision_function(self, X: Floats) -> Floats:
        """Shape (n_flashes,), higher for a likely target."""
        raise NotImplementedError

    def evidence(self, X: Floats) -> Floats:
        """What is kept of each flash for `rank`: shape (n_flashes, ...)."""
        return self.decision_function(X)

    def rank(self, evidence: Floats, lit: Bools) -> Floats:
        """Score each choice: by default, the mean over the flashes that lit it.

        A choice that was lit less often than the rest is drawn towards the neutral score, 0.
        lit: shape (n_flashes, n_choices). Returns shape (n_choices, n_scores).
        """
        times_lit = max(float(lit.sum()) / lit.shape[1], 1.0)
        return np.asarray(evidence @ lit / times_lit)[:, None]
