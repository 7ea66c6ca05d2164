"""What every method offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import ConfigDict

from p300.arrays import Bools, Floats, Ints
from p300.errors import InputError
from p300.scratch import Rows, ScratchRows
from p300.signal.preprocessing import Preprocessing


@dataclass(frozen=True, eq=False)
class Lesson:
    """The usable flashes of a step whose target is not known.

    features_uv: shape (n_flashes, n_channels, n_bins). lit: shape (n_flashes, n_choices).
    chances: shape (n_choices,), how likely their scores make each choice.
    log_prior: shape (n_choices,), the part of that which is not from the scores, if any.
    """

    features_uv: Floats
    lit: Bools
    chances: Floats
    log_prior: Floats | None = None


@dataclass(frozen=True)
class Doubt:
    """How far a posterior takes a method's calibrated scores at their word.

    temper: the share of the evidence that counts.
    gain_spread: how much the response varies between selections, as a share of its size.
    """

    temper: float = 0.85
    gain_spread: float = 0.3


class Method:
    """A classifier of binned epochs, by scikit-learn's contract.

    A subclass is a dataclass whose fields are its options. What it learns goes into attributes
    that end in an underscore, each an array or a number: those are all that a model file holds.
    A field called `times_s` is given the middle of each bin.

    preprocessing: the defaults, which a protocol may override.
    scores_flashes: False if `evidence` and `rank` judge only a whole selection.
    learns_alone: it can also start with no calibration, and `learn` as the subject spells.
    n_scores: how many scores `rank` gives each choice.
    checks_cues: training relabels a step whose response plainly follows another choice.
    slope_prior: the mean and deviation of the factor that makes its scores log-odds, if known.
    """

    __pydantic_config__ = ConfigDict(extra="forbid", allow_inf_nan=False)

    preprocessing: ClassVar[Preprocessing]
    needs_training: ClassVar[bool] = True
    scores_flashes: ClassVar[bool] = True
    learns_alone: ClassVar[bool] = False
    n_scores: ClassVar[int] = 1
    checks_cues: ClassVar[bool] = False
    slope_prior: ClassVar[tuple[float, float] | None] = None

    @property
    def doubt(self) -> Doubt:
        return Doubt()

    @property
    def adapts(self) -> bool:
        """Whether `learn` changes anything."""
        return False

    @property
    def self_taught(self) -> bool:
        """Whether all that it knows came from steps with no known target."""
        return False

    def fit(self, X: Floats, y: Ints) -> Self:
        """X: shape (n_flashes, n_channels, n_bins), in µV. y: 1 for a target, else 0."""
        raise NotImplementedError

    def fit_from_disk(self, X: ScratchRows, y: Ints) -> Self:
        """`fit`, for a long calibration. A method that can work from sums reads it in batches."""
        return self.fit(X[:], y)

    def decision_function(self, X: Floats) -> Floats:
        """Shape (n_flashes,), higher for a likely target."""
        raise NotImplementedError

    def seal(self, X: Rows, taught: Bools) -> None:
        """Check a finished fit on the epochs that taught it, and make it ready to save."""

    def learn(self, lessons: Sequence[Lesson]) -> Self:
        """A copy that has learned from the steps of one selection."""
        return self

    def reconsider(self, lesson: Lesson) -> int | None:
        """The best choice once the step itself is learned from, where that is a better guide."""
        return None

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


def require_both_classes(y: Ints) -> None:
    if len(np.unique(y)) != 2:
        raise InputError("training needs both target and non-target flashes")
