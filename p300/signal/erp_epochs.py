"""Cut and screen the epochs that averages are made of, a channel at a time to bound the memory."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.recordings.run import Recording
from p300.signal.bridging import bridged
from p300.signal.epochs import onset_samples
from p300.signal.erp_settings import AUTO_LIMITS_UV, AUTO_RATIO, STEP_MS, ErpSettings
from p300.signal.quality import FLAT_UV
from p300.signal.zero_phase import band_kernel, filter_channel

# Why an epoch is rejected, in words. Where several hold, the first counts.
REASONS = {"cut_short": "cut short", "gap": "gap", "flat": "flat signal", "artefact": "artefact"}
KEPT = len(REASONS)
"""The verdict on an epoch that is kept. Any other is a place in `REASONS`."""
BAD_SHARE = 0.3  # A channel that would cost more of a run's epochs is left out in their place.
QUIET_QUANTILE = 0.25
BLOCK_EPOCHS = 500
_READ_HZ = 400  # Once filtered, a faster signal is read at no less than this rate.


def erp_times_ms(settings: ErpSettings) -> Floats:
    """The same at every sampling rate, so that any two averages line up."""
    start, stop = (round(1000 * end_s / STEP_MS, 6) for end_s in settings.window_s)
    return STEP_MS * np.arange(math.ceil(start), math.floor(stop) + 1, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Screening:
    """verdicts: for each flash. bad: the main fault of each channel that is left out, by row."""

    verdicts: Ints
    bad: dict[int, str]


class ErpCutter:
    """The epochs of one recording."""

    def __init__(
        self, recording: Recording, onsets_s: Sequence[float], settings: ErpSettings
    ) -> None:
        # SciPy is slow to import, and a station may never show an average.
        from scipy.interpolate import make_interp_spline

        rate_hz = recording.rate_hz
        settings.check_rate(rate_hz)
        self._recording, self._reject_uv = recording, settings.reject_uv
        low_hz, high_hz = settings.band_hz
        passed_hz = high_hz if settings.low_passes_at(rate_hz) else None
        self._kernel = band_kernel(low_hz, passed_hz, rate_hz)
        stride = max(1, int(rate_hz // _READ_HZ))
        start, stop = (round(end_s * rate_hz / stride, 6) for end_s in settings.window_s)
        self._offsets = stride * np.arange(math.floor(start), math.ceil(stop) + 1)
        self._onsets = onset_samples(onsets_s, rate_hz)
        count = len(self._offsets)
        first, last = np.rint(np.array(settings.baseline_s) * rate_hz / stride) * stride
        baseline = (first <= self._offsets) & (self._offsets <= last)
        spline = make_interp_spline(self._offsets / rate_hz, np.eye(count), k=min(3, count - 1))
        # One product subtracts the baseline and reads the epoch at the common times.
        self._weights = (spline(erp_times_ms(settings) / 1000) - baseline / baseline.sum()).T

    def screen(self, rows: Sequence[int]) -> Screening:
        """Reject an epoch for a fault on any of these channels, but for the bad ones."""
        verdicts = np.array([self._verdicts(row) for row in rows])
        faulty = verdicts != KEPT
        # What spoils even the best channel is no fault of the others.
        sound = ~faulty[faulty.sum(axis=1).argmin()]
        is_bad = faulty[:, sound].sum(axis=1) > BAD_SHARE * sound.sum()
        bad = {
            row: list(REASONS)[np.bincount(own[sound])[:KEPT].argmax()]
            for row, own, left_out in zip(rows, verdicts, is_bad, strict=True)
            if left_out
        }
        return Screening(verdicts[~is_bad].min(axis=0), bad)

    def epochs(self, row: int, kept: Bools) -> Iterator[tuple[Ints, Floats]]:
        """Blocks of the kept flashes' places, with their epochs in shape (n_flashes, n_times)."""
        filtered, _, _ = self._filtered(self._channel(row))
        for places, columns in self._blocks(kept):
            yield places, filtered[columns] @ self._weights

    def _channel(self, row: int) -> Floats:
        """One channel's samples, with its short losses bridged."""
        whole, rows = self._recording, slice(row, row + 1)
        one = Recording(whole.line(row)[None], whole.rate_hz, whole.channels[rows], whole.bridged_s)
        return np.asarray(bridged(one).samples_uv[0])

    def _filtered(self, samples_uv: Floats) -> tuple[Floats, Bools, Bools]:
        limit = self._reject_uv
        fixed_uv = {"auto": 0, "off": math.inf}[limit] if isinstance(limit, str) else limit
        rate_hz = self._recording.rate_hz
        return filter_channel(samples_uv, self._kernel, rate_hz, max(fixed_uv, AUTO_LIMITS_UV[1]))

    def _blocks(self, chosen: Bools) -> Iterator[tuple[Ints, Ints]]:
        places = np.flatnonzero(chosen)
        for start in range(0, len(places), BLOCK_EPOCHS):
            block = places[start : start + BLOCK_EPOCHS]
            yield block, self._onsets[block, None] + self._offsets

    def _verdicts(self, row: int) -> Ints:
        samples_uv = self._channel(row)
        filtered, lost, swings = self._filtered(samples_uv)
        firsts, lasts = self._onsets + self._offsets[0], self._onsets + self._offsets[-1]
        inside = (firsts >= 0) & (lasts < len(lost))

        def touch(mask: Bools) -> Bools:
            marked = np.flatnonzero(mask)
            return np.asarray(marked.searchsorted(firsts) < marked.searchsorted(lasts, "right"))

        gap, swung = touch(lost), touch(swings)
        spans_uv, flat = np.zeros(len(inside)), np.zeros_like(inside)
        for places, columns in self._blocks(inside & ~gap):
            spans_uv[places] = np.ptp(filtered[columns], axis=1)
            flat[places] = np.ptp(samples_uv[columns], axis=1) < FLAT_UV
        large = spans_uv > self._limit_uv(spans_uv[inside & ~(gap | flat | swung)])
        return np.select([~inside, gap, flat, swung | large], list(range(KEPT)), KEPT)

    def _limit_uv(self, spans_uv: Floats) -> float:
        if not isinstance(self._reject_uv, str):
            return self._reject_uv
        if self._reject_uv == "off" or not len(spans_uv):
            return math.inf
        return float(np.clip(AUTO_RATIO * np.quantile(spans_uv, QUIET_QUANTILE), *AUTO_LIMITS_UV))
