"""One run's flashes: which have a whole epoch, and those epochs' samples."""

import math
from dataclasses import dataclass

import numpy as np

from oddball.options import Cutting
from p300.arrays import Floats, Ints
from p300.models.dataset import flash_labels
from p300.recordings.formats.through_mne import UV_PER_VOLT
from p300.recordings.run import Run
from p300.signal.bridging import bridged, is_present
from p300.signal.epochs import onset_samples
from p300.signal.erp_epochs import BAD_SHARE, KEPT, REASONS, ErpCutter
from p300.signal.erp_settings import AUTO_LIMITS_UV
from p300.signal.montage import is_eye_channel
from p300.signal.zero_phase import band_kernel, filter_channel, low_pass

_NAMES = {0: "non-target", 1: "target"}
_ALIAS_FREE_SHARE = 0.4  # Of the new rate: where the band ends at most, if the rate is lowered.


@dataclass(frozen=True, eq=False)
class Grid:
    """What the epochs of all runs share. band_hz: an edge is None where nothing is filtered."""

    rate_hz: float
    times_s: Floats
    band_hz: tuple[float | None, float | None]

    @staticmethod
    def of(rates_hz: list[float], cutting: Cutting) -> "Grid":
        rate_hz = cutting.resample_hz or min(rates_hz)
        first, last = (round(end_s * rate_hz) for end_s in cutting.window_s)
        low_hz, high_hz = cutting.band_hz or (None, None)
        slowest_hz = min(rate_hz, *rates_hz)
        if low_hz:
            cutting.erp.check_rate(slowest_hz)
        if max(rates_hz) > 1.01 * rate_hz:
            high_hz = min(high_hz or math.inf, _ALIAS_FREE_SHARE * slowest_hz)
        elif not cutting.erp.low_passes_at(slowest_hz):
            high_hz = None
        return Grid(rate_hz, np.arange(first, last + 1) / rate_hz, (low_hz, high_hz))


class RunCutter:
    """Each array has an entry for each flash, in the order shown.

    rows: the recording's channels to take. order: the flashes' rows in the table.
    reasons: why a flash gives no epoch, or blank. bad: places in `rows` of faulty channels.
    """

    def __init__(self, run: Run, rows: list[int], grid: Grid, cutting: Cutting) -> None:
        self._recording = recording = bridged(run.recording)
        self._rows, self._grid, self._cutting = rows, grid, cutting
        onsets_s = np.array([flash.onset_s for flash in run.flashes])
        self.order: Ints = np.argsort(onsets_s, kind="stable")
        self.onsets_s: Floats = onsets_s[self.order]
        self._onsets = onset_samples(self.onsets_s, recording.rate_hz)
        first, last = np.round(grid.times_s[[0, -1]] * recording.rate_hz, 6)
        self._offsets = np.arange(math.floor(first), math.ceil(last) + 1)
        labels = flash_labels(run)
        self.names = [
            _NAMES.get(labels[row], "novel" if run.flashes[row].role == "novel" else "unknown")
            for row in self.order
        ]
        self.bad: set[int] = set()
        self.reasons = np.full(len(labels), "", dtype=object)
        if cutting.erp.reject_uv != "off":
            self._mark_artefacts()
        self._mark_incomplete()
        if not cutting.keep_unknown:
            self.reasons[np.equal(self.names, "unknown")] = "unknown target"
            self.reasons[np.equal(self.names, "novel")] = "novel"
        self.kept = np.flatnonzero(self.reasons == "")

    def fill(self, volts: Floats) -> None:
        """Write the kept epochs into an array of shape (n_kept, n_rows, n_times)."""
        rate_hz, (low_hz, high_hz) = self._recording.rate_hz, self._grid.band_hz
        kernel = _kernel(low_hz, high_hz, rate_hz)
        limit = self._cutting.erp.reject_uv
        fixed_uv = {"auto": 0, "off": math.inf}[limit] if isinstance(limit, str) else limit
        # Only a band-pass brings the pieces on both sides of a swing to one level.
        swing_uv = max(fixed_uv, AUTO_LIMITS_UV[1]) if low_hz else math.inf
        columns = self._onsets[self.kept, None] + self._offsets
        for place, row in enumerate(self._rows if len(self.kept) else ()):
            samples_uv = self._recording.samples_uv[row]
            filtered_uv, _, _ = filter_channel(samples_uv, kernel, rate_hz, swing_uv)
            volts[:, place] = self._on_grid(filtered_uv[columns]) / UV_PER_VOLT

    def _on_grid(self, epochs: Floats) -> Floats:
        if self._recording.rate_hz == self._grid.rate_hz:
            return epochs
        from scipy.interpolate import CubicSpline  # Slow to import, and seldom needed.

        spline = CubicSpline(self._offsets / self._recording.rate_hz, epochs, axis=1)
        return np.asarray(spline(self._grid.times_s))

    def _mark_incomplete(self) -> None:
        """A channel that alone would cost many epochs is marked as bad in their place."""
        firsts, lasts = self._onsets + self._offsets[0], self._onsets + self._offsets[-1]
        lost = (np.flatnonzero(~is_present(self._recording.samples_uv[row])) for row in self._rows)
        gaps = np.array(
            [one.searchsorted(firsts) < one.searchsorted(lasts, "right") for one in lost]
        )
        whole = ~gaps[gaps.sum(axis=1).argmin()]
        is_bad = gaps[:, whole].sum(axis=1) > BAD_SHARE * whole.sum()
        self.bad |= set(np.flatnonzero(is_bad).tolist())
        self.reasons[gaps[~is_bad].any(axis=0)] = REASONS["gap"]
        self.reasons[(firsts < 0) | (lasts >= self._recording.n_samples)] = REASONS["cut_short"]

    def _mark_artefacts(self) -> None:
        rows = [row for row in self._rows if not is_eye_channel(self._recording.channels[row])]
        if rows and self._recording.n_samples:
            cutter = ErpCutter(self._recording, self.onsets_s.tolist(), self._cutting.erp)
            screening = cutter.screen(rows)
            self.bad |= {self._rows.index(row) for row in screening.bad}
            for verdict, words in zip(range(KEPT), REASONS.values(), strict=True):
                self.reasons[screening.verdicts == verdict] = words


def _kernel(low_hz: float | None, high_hz: float | None, rate_hz: float) -> Floats:
    if low_hz:
        return band_kernel(low_hz, high_hz, rate_hz)
    if high_hz:
        return low_pass(high_hz * 1.125, high_hz / 4, rate_hz)
    return np.array([0.0, 1.0, 0.0])
