"""Cutting epochs from a stream. Training, replay and the station all cut them here."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.recordings.run import BRIDGED_S, Recording
from p300.scratch import Rows, gathered
from p300.signal.bridging import Bridge
from p300.signal.montage import Montage, rows_of
from p300.signal.preprocessing import Preprocessing

BLOCK_S = 30.0  # A stored recording is filtered this much at a time, to bound the memory.
BLOCK_VALUES = 2**18  # And less with many fast channels, since epochs overlap sixfold or so.

CUT_SHORT = "cut short"
GAP = "crosses a gap"
STILL = "every channel is flat or railed"
REJECTED = "rejected for an eye artefact"


@dataclass(frozen=True, eq=False)
class Epochs:
    """features_uv: shape (n_flashes, n_channels, n_bins), zero where a flash has a problem."""

    features_uv: Rows
    problems: list[str | None]

    def without_features(self) -> "Epochs":
        return Epochs(np.empty((len(self.problems), 0, 0)), self.problems)

    @property
    def usable(self) -> Bools:
        return np.array([problem is None for problem in self.problems], dtype=bool)


class EpochStream:
    """Filters samples as they come, and keeps them until told to forget.

    Losses of up to `bridged_s` are bridged. Past that, a sample that all the channels lack is a
    gap, and a channel that lacks one alone holds its last value, so one that has died stands
    still. An epoch that ends on a lost sample crosses a gap, since its bridge needs a later one.

    first_sample: the number of the first sample that will be pushed.
    """

    def __init__(
        self,
        settings: Preprocessing,
        montage: Montage,
        channels: Sequence[str],
        rate_hz: float,
        first_sample: int = 0,
        bridged_s: float = BRIDGED_S,
    ) -> None:
        montage.check(channels, rate_hz)
        settings.check_rate(rate_hz)
        self._rows = rows_of((*montage.used, *montage.eyes), channels)
        self._n_used = len(montage.used)
        self._reject_uv = settings.reject_uv if montage.eyes else None
        self._bridge = Bridge(rate_hz, bridged_s, self._n_used)
        self._filters = _band_passes(settings, rate_hz)
        self._edges = settings.bin_edges(rate_hz)
        self._bins = settings.bin_weights(rate_hz)
        self._first = first_sample
        self._filtered: Floats = np.empty((len(self._rows), 0))
        self._gap: Bools = np.empty(0, dtype=bool)
        self._lost: Bools = np.empty(0, dtype=bool)
        self._moved: Bools = np.empty(0, dtype=bool)
        self._last: Floats = np.zeros((len(self._rows), 1))

    @property
    def n_samples(self) -> int:
        """The number of the next sample to come."""
        return self._first + len(self._gap) + self._bridge.n_waiting

    @property
    def length(self) -> int:
        """How many samples after its onset an epoch is whole."""
        return int(self._edges[-1])

    def push(self, samples_uv: Floats) -> None:
        """samples_uv: shape (n_channels, n_samples), NaN where lost."""
        block = self._bridge.push(samples_uv[self._rows])
        gap = block.gap
        held = _held(self._last, block.samples_uv, block.present)
        picked, self._last = held[:, 1:], held[:, -1:].copy()
        moved = (picked != held[:, :-1])[: self._n_used].any(axis=0)
        self._moved = np.concatenate([self._moved, moved])
        filtered = self._filters[0](picked, gap) if self._filters else picked
        for band in self._filters[1:]:
            filtered[: self._n_used] = band(filtered[: self._n_used], gap)
        self._filtered = np.concatenate([self._filtered, filtered], axis=1)
        self._gap = np.concatenate([self._gap, gap])
        self._lost = np.concatenate([self._lost, block.lost])

    def forget_before(self, onset: int) -> None:
        """Drop the samples that no flash from this onset on can need."""
        count = min(max(onset + int(self._edges[0]) - self._first, 0), len(self._gap))
        self._filtered, self._gap = self._filtered[:, count:], self._gap[count:]
        self._moved, self._lost = self._moved[count:], self._lost[count:]
        self._first += count

    def cut(self, onsets: Ints) -> Epochs:
        """The epochs of flashes that began on these samples."""
        starts = onsets + self._edges[0] - self._first
        length, n_bins = self._bins.shape
        whole = np.flatnonzero((starts >= 0) & (starts + length <= len(self._gap)))
        features = np.zeros((len(onsets), self._n_used, n_bins))
        problems: list[str | None] = [CUT_SHORT] * len(onsets)
        if self._bridge.n_waiting:
            come = (starts >= 0) & (starts + length <= self.n_samples - self._first)
            problems = [GAP if has_come else CUT_SHORT for has_come in come]
        if len(whole):
            columns = starts[whole, None] + np.arange(length)
            windows = self._filtered[:, columns].transpose(1, 0, 2)
            gaps = self._gap[columns].any(axis=1) | self._lost[columns[:, -1]]
            still = ~self._moved[columns[:, 1:]].any(axis=1) & (length > 1)
            rejected = np.zeros(len(whole), dtype=bool)
            if self._reject_uv is not None:
                rejected = np.abs(windows[:, self._n_used :]).max(axis=(1, 2)) > self._reject_uv
            good = ~(gaps | still | rejected)
            features[whole[good]] = (windows[:, : self._n_used] @ self._bins)[good]
            for index, gap, flat, bad in zip(whole, gaps, still, rejected, strict=True):
                problems[index] = GAP if gap else STILL if flat else REJECTED if bad else None
        return Epochs(features, problems)


def _held(last: Floats, samples: Floats, present: Bools) -> Floats:
    """`last`, and then the samples, each missing one replaced by the one before it."""
    joined = np.concatenate([last, samples], axis=1)
    if not present.all():
        newest = np.maximum.accumulate(present * np.arange(1, joined.shape[1]), axis=1)
        joined[:, 1:] = np.take_along_axis(joined, newest, axis=1)
    return joined


def _band_passes(
    settings: Preprocessing, rate_hz: float
) -> list[Callable[[Floats, Bools], Floats]]:
    if not settings.bands_hz:
        return []
    # scipy.signal takes longer to import than the default method takes to train.
    from p300.signal.filtering import BandPass

    return [BandPass(band, settings.order, rate_hz).apply for band in settings.bands_hz]


def onset_samples(onsets_s: Sequence[float] | Floats, rate_hz: float) -> Ints:
    """The sample nearest to each onset."""
    return np.floor(np.asarray(onsets_s, dtype=np.float64) * rate_hz + 0.5).astype(np.int64)


def cut_epochs(
    recording: Recording, onsets_s: Floats, settings: Preprocessing, montage: Montage
) -> Epochs:
    """The epochs of a stored recording, for onsets in rising order."""
    blocks = epoch_blocks(recording, onsets_s, settings, montage)
    return join_epochs(blocks, (len(onsets_s), len(montage.used), settings.n_bins))


def epoch_blocks(
    recording: Recording, onsets_s: Floats, settings: Preprocessing, montage: Montage
) -> Iterator[Epochs]:
    """The same epochs, some at a time. The montage is checked at once."""
    stream = EpochStream(
        settings, montage, recording.channels, recording.rate_hz, bridged_s=recording.bridged_s
    )
    return _blocks(stream, recording, onset_samples(onsets_s, recording.rate_hz))


def join_epochs(blocks: Iterable[Epochs], shape: tuple[int, int, int]) -> Epochs:
    """Joins the blocks as they come. The features of many epochs go to a temporary file."""
    problems: list[str | None] = []

    def features() -> Iterator[Floats]:
        for block in blocks:
            problems.extend(block.problems)
            yield np.asarray(block.features_uv)

    return Epochs(gathered(features(), shape), problems)


def _blocks(stream: EpochStream, recording: Recording, onsets: Ints) -> Iterator[Epochs]:
    block = min(round(BLOCK_S * recording.rate_hz), BLOCK_VALUES // len(recording.channels))
    done = 0
    for start in range(0, recording.n_samples, block):
        stream.push(recording.stretch(start, start + block))
        ready = int(np.searchsorted(onsets, stream.n_samples - stream.length, side="right"))
        yield stream.cut(onsets[done:ready])
        done = ready
        if done == len(onsets):
            break
        stream.forget_before(int(onsets[done]))
    yield stream.cut(onsets[done:])
