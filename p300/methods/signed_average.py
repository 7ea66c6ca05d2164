"""The signed average of Toma, Fukami and Shimada, which needs no calibration."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from p300.arrays import Bools, Floats, Ints
from p300.methods.base import Method
from p300.signal.preprocessing import Preprocessing

_TOMA = Preprocessing(bands_hz=((1, 7),), window_s=(0, 1), bin_s=0.02, channels=("Pz",))
_ROUNDING = 1e-9  # A bin or a frequency that lies on the edge of a range is inside it.


@dataclass(repr=False, eq=False)
class SignedAverage(Method, BaseEstimator):
    """For each choice, average the epochs with + where it was lit and − where it was not.

    s1 is that wave's maximum within `peak_s`, in µV. s2 is its power within `power_hz`, in µV².
    """

    peak_s: tuple[float, float] = (0.2, 0.5)
    power_hz: tuple[float, float] = (1.0, 7.0)
    times_s: tuple[float, ...] = tuple(_TOMA.times_s.tolist())

    preprocessing = _TOMA
    needs_training = False
    scores_flashes = False
    n_scores = 2

    def __post_init__(self) -> None:
        # There is no fit at which to refuse these, so they are refused with the protocol.
        if not self._peak_bins().any():
            raise ValueError("peak_s holds none of the window's bins")
        if len(self.times_s) < 2 or not self._power_bins().any():
            raise ValueError("power_hz holds no frequency that the window and its bins resolve")

    def fit(self, X: Floats, y: Ints) -> Self:
        return self

    def evidence(self, X: Floats) -> Floats:
        """Shape (n_flashes, n_bins): the epoch itself, or the mean of several channels'."""
        return X.mean(axis=1)

    def rank(self, evidence: Floats, lit: Bools) -> Floats:
        if not len(evidence):
            return np.zeros((lit.shape[1], self.n_scores))
        # A code and its complement share one computed wave, so rounding can't part their s2.
        codes, places = np.unique((lit == lit[0]).T, axis=0, return_inverse=True)
        places = places.ravel()
        waves = _signed_means(evidence, codes)
        signs = np.where(lit[0], 1.0, -1.0)[:, None]
        peaks = (signs * waves[places][:, self._peak_bins()]).max(axis=1)
        spectra = np.fft.rfft(waves, norm="forward")[:, self._power_bins()]
        powers = 2 * np.sum(np.abs(spectra) ** 2, axis=1)
        return np.column_stack([peaks, powers[places]])

    def waves(self, evidence: Floats, lit: Bools) -> Floats:
        """The signed averages that `rank` scores, in shape (n_choices, n_bins)."""
        if not len(evidence):
            return np.zeros((lit.shape[1], len(self.times_s)))
        return _signed_means(evidence, lit.T)

    def _peak_bins(self) -> Bools:
        return _within(np.array(self.times_s), self.peak_s)

    def _power_bins(self) -> Bools:
        bin_s = self.times_s[1] - self.times_s[0]
        return _within(np.fft.rfftfreq(len(self.times_s), bin_s), self.power_hz)


def _signed_means(evidence: Floats, codes: Bools) -> Floats:
    # The response common to all flashes cancels by itself only for a code that is half lit.
    centred = evidence - evidence.mean(axis=0)
    return np.asarray(np.where(codes, 1.0, -1.0) @ centred / len(evidence))


def _within(values: Floats, limits: tuple[float, float]) -> Bools:
    return (values >= limits[0] - _ROUNDING) & (values <= limits[1] + _ROUNDING)
