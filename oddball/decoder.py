"""The default method as a scikit-learn classifier of epochs that are already cut."""

from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from oddball.options import WINDOW_S
from p300.arrays import Floats
from p300.errors import InputError
from p300.methods.adaptive.method import N_LAGS
from p300.methods.adaptive.second import AdaptiveTwo
from p300.signal.montage import rows_of

_BINS = AdaptiveTwo.preprocessing


class Decoder(ClassifierMixin, BaseEstimator):
    """Oddball's method `adaptive-2`, on epochs from `read_epochs` or `Study.epochs`.

    X is an `mne.Epochs`, or an array of shape (n_flashes, n_channels, n_times) in any one unit.
    y has two labels, and the one that sorts last is the target: 1, True, event code 2 or "target".
    Unlike `oddball decode`, it does not go on learning from the flashes that it scores.

    window_s: the times of an array's first and last samples, from the flash. Its rate follows.
    """

    def __init__(self, window_s: tuple[float, float] = WINDOW_S) -> None:
        self.window_s = window_s

    def fit(self, X: Any, y: Any) -> Self:
        samples, times_s, self.channels_ = self._read(X, None)
        if np.shape(y) != samples.shape[:1]:
            raise InputError(f"y needs a label for each of {len(samples)} epochs: {np.shape(y)}")
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) != 2:
            raise InputError(f"y needs two labels, non-target and target: {self.classes_[:5]}")
        self.bins_s_ = _BINS.times_s[_covered(_BINS.times_s, times_s)]
        if len(self.bins_s_) < N_LAGS + 5:
            raise InputError(
                f"epochs from {times_s[0]:g} to {times_s[-1]:g} s are too short for the decoder, "
                "which reads {:g} to {:g} s and needs 0.4 s of that".format(*_BINS.window_s)
            )
        features = self._binned(samples, times_s)
        # The method's floors are meant for microvolts, in which a typical change is near 1.
        self.unit_ = float(np.median(np.abs(np.diff(features)), axis=(0, 2)).max()) or 1.0
        self.n_channels_ = samples.shape[1]
        method = AdaptiveTwo(adapt=False, times_s=tuple(self.bins_s_))
        self.method_ = method.fit(features / self.unit_, labels)
        return self

    def decision_function(self, X: Any) -> Floats:
        """Shape (n_flashes,): above 0 where a target fits the epoch better than a non-target."""
        check_is_fitted(self, "method_")
        samples, times_s, _ = self._read(X, self.channels_)
        if samples.shape[1] != self.n_channels_:
            raise InputError(f"it was fitted to {self.n_channels_} channels: {samples.shape[1]}")
        if not _covered(self.bins_s_, times_s).all():
            raise InputError("these epochs are shorter than those that it was fitted to")
        return self.method_.decision_function(self._binned(samples, times_s) / self.unit_)

    def predict(self, X: Any) -> Any:
        """The label that fits better, however rare targets are. Judge it by balanced accuracy."""
        is_target = self.decision_function(X) > 0
        return self.classes_[is_target.astype(int)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.classifier_tags.multi_class = False
        return tags

    def _read(self, X: Any, names: list[str] | None) -> tuple[Floats, Floats, list[str] | None]:
        """The samples, their times, and the channels' names if X has them."""
        parts = X if isinstance(X, list) else [X]  # Cross-validation makes a list of an Epochs.
        if parts and isinstance(first := parts[0], mne.BaseEpochs):
            names = names or [first.ch_names[row] for row in mne.pick_types(first.info, eeg=True)]
            rows = rows_of(names, first.ch_names)
            samples = np.concatenate([one.get_data(rows, verbose="error") for one in parts])
            times_s = first.times
        else:
            samples = np.asarray(X, dtype=np.float64)
            if samples.ndim != 3 or min(samples.shape) < 1:
                raise InputError(f"X needs the shape (flashes, channels, times): {samples.shape}")
            times_s = np.linspace(*self.window_s, samples.shape[2])
        if not np.isfinite(samples).all():
            raise InputError("X holds samples that are NaN or infinite")
        return samples, times_s, names

    def _binned(self, samples: Floats, times_s: Floats) -> Floats:
        if np.ptp(times_s) / (len(times_s) - 1) > 1.05 * _BINS.bin_s:
            raise InputError(f"the decoder needs a rate of {1 / _BINS.bin_s:g} Hz or more")
        away = np.clip((times_s[:, None] - self.bins_s_) / _BINS.bin_s, -1, 1)
        weights = 1 + np.cos(np.pi * away)
        return np.asarray(samples @ (weights / weights.sum(axis=0)))


def _covered(bins_s: Floats, times_s: Floats) -> Any:
    margin_s = _BINS.bin_s / 2
    return (times_s[0] + margin_s <= bins_s) & (bins_s <= times_s[-1] - margin_s)
