"""A filter that shifts nothing in time. It reads ahead, so it is for stored recordings alone."""

from functools import lru_cache

import numpy as np

from p300.arrays import Bools, Floats
from p300.signal.bridging import is_present

LONG_GAP_S = 0.25
LEVEL_S = 0.1  # A mean over this long holds no mains hum, at 50 Hz or at 60.
_SWING_LEVELS = 11
_HAMMING_LENGTH = 3.3  # In seconds, for a transition band of 1 Hz.


@lru_cache(maxsize=8)
def band_kernel(low_hz: float, high_hz: float | None, rate_hz: float) -> Floats:
    """A Hamming-windowed sinc band-pass. With no `high_hz` it is a high-pass.

    Each transition band lies outside the pass band. It is a quarter as wide as its edge is high,
    and at least 2 Hz where there is room. MNE's default filter has the same widths.
    """
    width_hz = min(max(low_hz / 4, 2), low_hz)
    slow = low_pass(low_hz - width_hz / 2, width_hz, rate_hz)
    wide: Floats = np.ones(1)
    if high_hz is not None:
        width_hz = min(max(high_hz / 4, 2), rate_hz / 2 - high_hz)
        wide = low_pass(high_hz + width_hz / 2, width_hz, rate_hz)
    length = max(len(slow), len(wide))
    return np.pad(wide, (length - len(wide)) // 2) - np.pad(slow, (length - len(slow)) // 2)


def filter_channel(
    samples_uv: Floats, kernel: Floats, rate_hz: float, swing_uv: float
) -> tuple[Floats, Bools, Bools]:
    """One channel filtered, with masks of its lost samples and of its swings.

    The kernel is many seconds long, and would spread a jump over the clean signal around it. So
    the signal is cut at long gaps, and where its level moves by `swing_uv` within a second. Each
    piece is filtered alone. It runs through a shorter gap on a straight line.
    """
    # As in `epochs`, scipy.signal is slow to import.
    from scipy.signal import oaconvolve

    lost = ~is_present(samples_uv)
    filtered = np.zeros(len(lost))
    if lost.all():
        return filtered, lost, np.zeros_like(lost)
    signal = np.where(lost, 0, samples_uv).astype(np.float64)
    if lost.any():
        signal[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), signal[~lost])
    swings = _swings(signal, rate_hz, swing_uv)
    whole = ~swings
    for start, stop in _stretches(lost):
        if stop - start > LONG_GAP_S * rate_hz:
            whole[start:stop] = False
    for start, stop in _stretches(whole):
        # An odd reflection carries a steady drift on, but would turn a swing's tail into a step.
        piece, half = signal[start:stop], len(kernel) // 2
        before, after = (
            np.pad(piece, half, "reflect", reflect_type="even" if swings[beside] else "odd")
            for beside in (max(start - 1, 0), min(stop, len(signal) - 1))
        )
        before[-half:] = after[-half:]
        filtered[start:stop] = oaconvolve(before, kernel, "valid")
    return filtered, lost, swings


def low_pass(cutoff_hz: float, width_hz: float, rate_hz: float) -> Floats:
    half = round(_HAMMING_LENGTH * rate_hz / width_hz) // 2
    taps = np.sinc(2 * cutoff_hz / rate_hz * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    return np.asarray(taps / taps.sum())


def _swings(signal: Floats, rate_hz: float, swing_uv: float) -> Bools:
    """The samples within about a second of a swing, which gives its tail time to settle."""
    starts = np.arange(0, len(signal), max(1, round(LEVEL_S * rate_hz)))
    lengths = np.diff(starts, append=len(signal))
    levels = np.add.reduceat(signal, starts) / lengths
    if len(levels) > 1 and lengths[-1] < lengths[0]:
        levels[-1] = signal[-lengths[0] :].mean()
    large = np.ptp(_around(levels), axis=1) > swing_uv
    return np.repeat(_around(large).any(axis=1), lengths)


def _around(values: Floats | Bools) -> Floats:
    padded = np.pad(values, _SWING_LEVELS // 2, "edge")
    return np.lib.stride_tricks.sliding_window_view(padded, _SWING_LEVELS)


def _stretches(mask: Bools) -> list[list[int]]:
    """The start and stop of each unbroken stretch of True."""
    return list(np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist())
