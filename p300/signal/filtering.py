"""A causal filter whose output does not depend on how its input is cut into chunks."""

from itertools import pairwise

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from p300.arrays import Bools, Floats

LONG_GAP_S = 0.1


class BandPass:
    """A Butterworth band-pass that carries its state from chunk to chunk.

    It starts at rest on the first sample, so an electrode's offset rings nothing. Through a
    short gap it holds the last sample. After a long one it starts again, since the offset may
    have drifted meanwhile.
    """

    def __init__(self, band_hz: tuple[float, float], order: int, rate_hz: float) -> None:
        low_hz, high_hz = band_hz[0], min(band_hz[1], 0.45 * rate_hz)
        self._sections = butter(order, (low_hz, high_hz), "bandpass", fs=rate_hz, output="sos")
        self._at_rest = sosfilt_zi(self._sections)[:, None, :]
        self._long_gap = LONG_GAP_S * rate_hz
        self._state: Floats | None = None
        self._last: Floats = np.empty((0, 1))
        self._n_lost = 0

    def apply(self, samples: Floats, lost: Bools) -> Floats:
        """samples: shape (n_channels, n_samples). lost: shape (n_samples,); zeros come out."""
        filtered = np.zeros(samples.shape)
        changes = (np.flatnonzero(lost[1:] != lost[:-1]) + 1).tolist()
        for start, stop in pairwise([0, *changes, len(lost)]):
            if start == stop:
                continue
            if lost[start]:
                self._n_lost += stop - start
            else:
                filtered[:, start:stop] = self._filter(samples[:, start:stop].astype(np.float64))
        return filtered

    def _filter(self, samples: Floats) -> Floats:
        if self._state is None or self._n_lost > self._long_gap:
            self._state = self._at_rest * samples[None, :, :1]
        elif self._n_lost:
            held = np.repeat(self._last, self._n_lost, axis=1)
            _, self._state = sosfilt(self._sections, held, zi=self._state)
        filtered, self._state = sosfilt(self._sections, samples, zi=self._state)
        self._last, self._n_lost = samples[:, -1:].copy(), 0
        return filtered
