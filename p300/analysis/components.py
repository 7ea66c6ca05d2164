"""The amplitude and latency of an ERP component, measured in a window that is stated beforehand."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from p300.arrays import Bools, Floats
from p300.signal.sites import standard_name

Polarity = Literal["positive", "negative"]

# Where a window that names no channel is measured: at the first of these sets that was recorded.
# The data have no say, since a site picked for its effect would bias the tests.
_USUAL_SITES = {
    "positive": (("Cz", "CPz", "Pz"), ("P3", "P4", "CP1", "CP2", "C3", "C4")),
    "negative": (("PO7", "PO8", "P7", "P8"), ("O1", "Oz", "O2")),
}


class Window(NamedTuple):
    """Both ends belong to it."""

    start_ms: float
    end_ms: float
    polarity: Polarity

    def holds(self, times_ms: Floats) -> Bools:
        return (self.start_ms <= times_ms) & (times_ms <= self.end_ms)

    def fits(self, times_ms: Floats) -> bool:
        """Whether the times span it, and two or more lie within it."""
        if self.holds(times_ms).sum() < 2:
            return False
        step_ms = times_ms[1] - times_ms[0]
        return bool(times_ms[0] - step_ms < self.start_ms and self.end_ms < times_ms[-1] + step_ms)


def sites_for(polarity: Polarity, asked: Sequence[str], channels: Sequence[str]) -> list[int]:
    """The rows of the channels that were asked for, or else of the usual ones, or else all."""
    folded = [name.casefold() for name in channels]
    for names in (asked,) if asked else _USUAL_SITES[polarity]:
        wanted = {standard_name(name).casefold() for name in names}
        if (rows := [row for row, name in enumerate(folded) if name in wanted]) or asked:
            return rows
    return list(range(len(channels)))


def mean_amplitude(waves_uv: Floats, times_ms: Floats, window: Window) -> Floats:
    """The mean within the window, along the last axis."""
    return np.asarray(waves_uv[..., window.holds(times_ms)].mean(axis=-1, dtype=float))


def peak_latency(wave_uv: Floats, times_ms: Floats, window: Window) -> float | None:
    """The time of the window's extreme. None if that has the wrong sign, or is at an edge."""
    signed, times_ms = _signed(wave_uv, times_ms, window)
    peak = int(signed.argmax())
    return float(times_ms[peak]) if signed[peak] > 0 and 0 < peak < len(signed) - 1 else None


def half_area_latency(wave_uv: Floats, times_ms: Floats, window: Window) -> float | None:
    """The time that halves the area of the window's polarity, or None if there is no such area.

    Noise moves it less than it moves a peak.
    """
    signed, times_ms = _signed(wave_uv, times_ms, window)
    heights = np.maximum(signed, 0)
    areas = np.concatenate([[0], np.cumsum(heights[1:] + heights[:-1])])
    return float(np.interp(areas[-1] / 2, areas, times_ms)) if areas[-1] > 0 else None


def _signed(wave_uv: Floats, times_ms: Floats, window: Window) -> tuple[Floats, Floats]:
    inside = window.holds(times_ms)
    return wave_uv[inside] * (1.0 if window.polarity == "positive" else -1.0), times_ms[inside]
