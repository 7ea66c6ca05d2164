"""Filling in short losses of samples, so that they don't cost whole epochs.

A bridge continues a channel from its last sample, with the mains hum that was measured just before
the loss. Where every channel was lost, it is then tilted to meet the first sample that follows.
Where other channels went on, their epochs can't wait for that sample, so it stays level.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.recordings.run import Recording

MAX_SAMPLE_UV = 1e30  # A larger number is damage, and its square may overflow.
MAINS_HZ = (50, 60)

# A stored run's scores depend on these, so other values need a new field in the run's header.
FIT_S = 0.3  # The hum is fitted to this much signal, of which half must have arrived.
_FIT_RATE_HZ = 500  # A faster signal is read at no less than this rate for the fit.
_HARMONICS = (2, 3)
_LOWEST_ALIAS_HZ = 20  # Hum that a slow rate folds below this can't be told from EEG.
_RIDGE = 1e-4

_BATCH_VALUES = 2**18


@dataclass(frozen=True, eq=False)
class Bridged:
    """samples_uv, present: shape (n_channels, n_samples). What was bridged counts as present.

    lost: shape (n_samples,), where every channel was lost. gap: those of them not bridged.
    """

    samples_uv: Floats
    present: Bools
    lost: Bools
    gap: Bools


class Bridge:
    """Bridges a stream. What comes out does not depend on how the input is cut into chunks.

    longest_s: the longest loss to bridge; 0 bridges none.
    n_judged: a sample is lost altogether if this many of the first channels lack it.
    n_waiting: lost samples that are held back, until their loss ends or proves too long.
    """

    def __init__(self, rate_hz: float, longest_s: float, n_judged: int) -> None:
        self._rate_hz, self._n_judged = rate_hz, n_judged
        self._longest = int(longest_s * rate_hz + 1e-6)
        self._memory = round(FIT_S * rate_hz) + 2 * self._longest + 2
        self._earlier: deque[Floats] = deque()
        self._n_earlier = 0
        self.n_waiting = 0

    def push(self, samples_uv: Floats) -> Bridged:
        """samples_uv: shape (n_channels, n_samples). It is kept, so it must not change later."""
        present = is_present(samples_uv)
        if not self.n_waiting and present.all():
            none = np.zeros(present.shape[1], dtype=bool)
            result = Bridged(samples_uv, present, none, none)
        elif not self._longest:
            lost = self._all_absent(present)
            result = Bridged(samples_uv, present, lost, lost)
        else:
            joined = np.concatenate([*self._earlier, samples_uv], axis=1, dtype=np.float64)
            result = self._bridge(joined, self._n_earlier - self.n_waiting)
        self._remember(samples_uv[:, -self._memory :])
        return result

    def _all_absent(self, present: Bools) -> Bools:
        return np.asarray(~present[: self._n_judged].any(axis=0))

    def _remember(self, samples_uv: Floats) -> None:
        self._earlier.append(samples_uv)
        self._n_earlier += samples_uv.shape[1]
        while self._n_earlier - self._earlier[0].shape[1] >= self._memory:
            self._n_earlier -= self._earlier.popleft().shape[1]

    def _bridge(self, samples_uv: Floats, first: int) -> Bridged:
        """Fill in the samples from `first` on. Those before it were given out already."""
        present = is_present(samples_uv)
        lost = self._all_absent(present)
        places = np.arange(len(lost))
        before = np.maximum.accumulate(np.where(lost, -1, places))
        after = np.minimum.accumulate(np.where(lost, len(places), places)[::-1])[::-1]
        short = after - before - 1 <= self._longest
        self.n_waiting = int(places[-1] - before[-1]) if len(places) and short[-1] else 0
        known_uv = np.where(present, samples_uv, np.nan)
        for rows, starts, stops in self._losses(present, first):
            lengths = np.minimum(stops - starts, self._longest)
            ahead_uv = _forecast(known_uv, rows, starts, int(lengths.max()) + 1, self._rate_hz)
            next_uv = known_uv[rows, np.minimum(starts + lengths, places[-1])]
            miss_uv = np.nan_to_num(next_uv - ahead_uv[np.arange(len(rows)), lengths])
            loss, step = np.nonzero(np.arange(ahead_uv.shape[1]) < lengths[:, None])
            at = starts[loss] + step
            # Only the gap that ends with the channel's loss has the next sample in time.
            tilt = (at - before[at]) / np.maximum(after[at] - before[at], 1)
            values_uv = ahead_uv[loss, step] + miss_uv[loss] * tilt * (after[at] == stops[loss])
            samples_uv[rows[loss], at] = np.where(short[at], values_uv, np.nan)
        ready = slice(first, len(places) - self.n_waiting)
        present = is_present(samples_uv[:, ready])
        return Bridged(samples_uv[:, ready], present, lost[ready], self._all_absent(present))

    def _losses(self, present: Bools, first: int) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Batches of rows, starts and stops of the losses whose bridge reaches `first`."""
        rows, edges = np.nonzero(np.diff(~present, prepend=False, append=False))
        rows, starts, stops = rows[::2], edges[::2], edges[1::2]
        chosen = np.flatnonzero(np.minimum(stops, starts + self._longest) > first)
        size = max(1, _BATCH_VALUES // (self._longest + 2 * _FIT_RATE_HZ))
        for start in range(0, len(chosen), size):
            batch = chosen[start : start + size]
            yield rows[batch], starts[batch], stops[batch]


def is_present(samples_uv: Floats) -> Bools:
    """False for a sample that is NaN, infinite or absurdly large."""
    limit = np.float32(MAX_SAMPLE_UV)
    return np.asarray((samples_uv < limit) & (samples_uv > -limit))


def bridged(recording: Recording) -> Recording:
    """A copy with its short losses filled in, or the recording itself if there is none to fill."""
    if not may_bridge(recording):
        return recording
    samples_uv = recording.samples_uv.copy()
    for columns, block in _blocks(recording):
        samples_uv[:, columns] = block.samples_uv
    return Recording(samples_uv, recording.rate_hz, recording.channels, bridged_s=0.0)


def count_bridged(recording: Recording) -> int:
    """How many samples are filled in, on one channel or more."""
    if not may_bridge(recording):
        return 0
    return sum(_n_filled(recording, columns, block) for columns, block in _blocks(recording))


def bridge_windows(recording: Recording, windows_uv: Floats, starts: Ints) -> int:
    """Fill in the short losses of windows copied from a recording, and give its `count_bridged`.

    windows_uv: shape (n_channels, n_windows, n_samples). starts: their first samples, rising.
    """
    length, n_bridged = windows_uv.shape[2], 0
    places = (starts[:, None] + np.arange(length)).ravel()
    for columns, block in _blocks(recording):
        if n_filled := _n_filled(recording, columns, block):
            n_bridged += n_filled
            own = np.arange(*np.searchsorted(places, [columns.start, columns.stop]))
            filled_uv = block.samples_uv[:, places[own] - columns.start]
            windows_uv[:, own // length, own % length] = filled_uv
    return n_bridged


def _n_filled(recording: Recording, columns: slice, block: Bridged) -> int:
    arrived = is_present(recording.stretch(columns.start, columns.stop))
    return int((block.present & ~arrived).any(axis=0).sum())


def bridging_warnings(n_bridged: int) -> list[str]:
    samples = "1 lost sample was" if n_bridged == 1 else f"{n_bridged} lost samples were"
    return [f"{samples} bridged"] if n_bridged else []


def crosses_gap(recording: Recording, starts: Ints, stops: Ints) -> Bools:
    """Whether each epoch, from a start up to a stop, holds a gap or ends on a lost sample."""
    lost = np.ones(recording.n_samples, dtype=bool)
    gap = lost.copy()
    for columns, block in _blocks(recording):
        lost[columns], gap[columns] = block.lost, block.gap
    before, after = np.searchsorted(np.flatnonzero(gap), [starts, stops])
    return np.asarray((after > before) | np.isin(stops - 1, np.flatnonzero(lost)))


def may_bridge(recording: Recording) -> bool:
    if not recording.bridged_s or not recording.n_samples:
        return False
    return not is_present(np.array([(line.min(), line.max()) for line in recording.lines()])).all()


def _blocks(recording: Recording) -> Iterator[tuple[slice, Bridged]]:
    """A recording bridged some columns at a time. A loss at its very end is not among them."""
    n_channels = len(recording.channels)
    bridge = Bridge(recording.rate_hz, recording.bridged_s, n_channels)
    size, done = max(1, _BATCH_VALUES // n_channels), 0
    for start in range(0, recording.n_samples, size):
        block = bridge.push(recording.stretch(start, start + size))
        yield slice(done, done + len(block.lost)), block
        done += len(block.lost)


def _forecast(known_uv: Floats, rows: Ints, starts: Ints, count: int, rate_hz: float) -> Floats:
    """The last sample before each loss, carried on with its hum: shape (n_losses, count).

    The fit is to the changes between samples that arrived, so offset and drift play no part, and
    no bridge rests on another. It is NaN where too few arrived.
    """
    offsets, design, products = _hum_design(rate_hz)
    columns = starts[:, None] - 1 + offsets
    earlier_uv = np.where(columns >= 0, known_uv[rows[:, None], np.maximum(columns, 0)], np.nan)
    changes_uv = np.diff(earlier_uv)
    known = ~np.isnan(changes_uv)
    n_terms = design.shape[1]
    # Each loss has products of its own, so its rounding does not depend on the others in a chunk.
    grams = (known[:, None] @ products).reshape(-1, n_terms, n_terms) + _RIDGE * np.eye(n_terms)
    weights = np.linalg.solve(grams, design.T @ np.nan_to_num(changes_uv)[:, :, None])[:, 1:, 0]
    waves = _hum_waves(np.arange(count + 1), rate_hz)
    ahead_uv = earlier_uv[:, -1:] + (weights[:, None] * (waves[1:] - waves[0])).sum(axis=2)
    return np.where(2 * known.sum(axis=1, keepdims=True) >= known.shape[1], ahead_uv, np.nan)


@lru_cache(maxsize=8)
def _hum_design(rate_hz: float) -> tuple[Ints, Floats, Floats]:
    """The samples to fit, up to 0; the changes of a drift and of each wave; and their products."""
    stride = max(1, int(rate_hz // _FIT_RATE_HZ))
    offsets = stride * np.arange(-max(1, int(FIT_S * rate_hz / stride)), 1)
    changes = np.diff(_hum_waves(offsets, rate_hz), axis=0)
    design = np.column_stack([np.ones(len(changes)), changes])
    return offsets, design, (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)


def _hum_waves(offsets: Ints, rate_hz: float) -> Floats:
    """Shape (n_offsets, n_waves). The growing waves follow mains that is off its frequency."""
    times_s = offsets[:, None] / rate_hz
    mains = [hz for hz in MAINS_HZ if abs(hz - rate_hz * round(hz / rate_hz)) >= _LOWEST_ALIAS_HZ]
    harmonics = [n * hz for hz in MAINS_HZ for n in _HARMONICS if n * hz < rate_hz / 2]
    steady = np.exp(2j * np.pi * times_s * np.array([*mains, *harmonics]))
    waves = np.hstack([steady, steady[:, : len(mains)] * (times_s / FIT_S + 0.5)])
    return np.hstack([waves.real, waves.imag])
