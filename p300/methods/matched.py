"""The matched filter that both methods of Serby, Yom-Tov and Inbar (2005) are built on."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from p300.arrays import Floats, Ints
from p300.methods.estimator import Estimator, class_means
from p300.methods.robust import DEFAULT_CLIP, Clip, robust_limits, tame_epochs
from p300.signal.preprocessing import Preprocessing

# A live filter can't subtract a whole recording's mean, so a high-pass edge removes the DC.
SERBY = Preprocessing(bands_hz=((0.5, 6),), window_s=(0.1, 0.6), bin_s=0.02)


@dataclass(repr=False, eq=False)
class MatchedEstimator(Estimator):
    """Reduces each signal's epoch to its greatest correlation with the subject's template.

    max_lag_s: how far the template may slide either way.
    clip: hold that correlation within this many robust deviations of its median in training.
    templates_: shape (n_signals, n_lags, n_bins), each of zero mean and unit length.
    limits_: shape (2, n_signals).
    """

    max_lag_s: Annotated[float, Field(ge=0, le=0.25)] = 0.04
    clip: Clip = DEFAULT_CLIP
    times_s: tuple[float, ...] = tuple(SERBY.times_s.tolist())

    def _fit_filters(self, signals: Floats, y: Ints) -> Floats:
        """Learn a filter for each signal, and return these epochs' features."""
        others, targets = class_means(tame_epochs(without_offset(signals), self.clip), y)
        n_bins, reach = signals.shape[2], self._lag_in_bins()
        padded = np.pad(targets - others, ((0, 0), (reach, reach)), mode="edge")
        slid = without_offset(np.lib.stride_tricks.sliding_window_view(padded, n_bins, axis=1))
        lengths = np.linalg.norm(slid, axis=2, keepdims=True)
        self.templates_ = slid / np.where(lengths > 0, lengths, 1)
        self.limits_ = robust_limits(self._correlate(signals), self.clip)
        return self._filter(signals)

    def _filter(self, signals: Floats) -> Floats:
        """From shape (n_flashes, n_signals, n_bins) to (n_flashes, n_signals)."""
        return np.clip(self._correlate(signals), *self.limits_)

    def _correlate(self, signals: Floats) -> Floats:
        return np.einsum("fsb,slb->fsl", signals, self.templates_).max(axis=2)

    def _lag_in_bins(self) -> int:
        if len(self.times_s) < 2:
            return 0
        return round(self.max_lag_s / (self.times_s[1] - self.times_s[0]))


def without_offset(signals: Floats) -> Floats:
    return signals - signals.mean(axis=-1, keepdims=True)
