"""Keeps the samples of many runs within a budget, by reading them again when they are needed."""

import threading
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from p300.arrays import Floats
from p300.recordings.run import Recording
from p300.scratch import ScratchRows


class SampleCache:
    """Holds recordings' samples within a budget, and drops those that were read longest ago.

    One run is held however large it is.
    """

    def __init__(self, budget_bytes: int) -> None:
        self._budget_bytes = budget_bytes
        self._held: WeakKeyDictionary[Recording, Floats] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def make_room(self, n_bytes: int) -> None:
        """Drop samples until `n_bytes` more would fit.

        Call it before a run is read, so that the run and those it displaces are never held at once.
        """
        with self._lock:
            sizes = [(recording, samples.nbytes) for recording, samples in self._held.items()]
            excess = n_bytes + sum(size for _, size in sizes) - self._budget_bytes
            for recording, size in sizes:
                if excess > 0:
                    del self._held[recording]
                    excess -= size

    def keep(self, recording: Recording, read_again: Callable[[], Recording]) -> Recording:
        """Return a recording whose samples may be dropped, and are then read again when needed."""
        cached = _CachedRecording(self, recording, read_again)
        self._hold(cached, recording.samples_uv)
        return cached

    def set_aside(self, recording: Recording) -> Recording:
        """Move a recording's samples to a temporary file, in 32 bits as a run file holds them."""
        samples_uv = recording.samples_uv
        with np.errstate(over="ignore"):  # A damaged sample may not fit.
            stored = ScratchRows.of(samples_uv, samples_uv.shape, np.float32)
        return _RecordingOnDisk(self, recording, stored)

    def _hold(self, recording: Recording, samples_uv: Floats) -> Floats:
        with self._lock:
            self._held[recording] = samples_uv
        return samples_uv

    def _drop(self, recording: Recording) -> None:
        with self._lock:
            self._held.pop(recording, None)

    def _samples_of(self, cached: "_CachedRecording") -> Floats:
        if (samples_uv := self._held.get(cached)) is not None:
            return samples_uv
        self.make_room(cached.n_bytes)
        return self._hold(cached, cached.read_again().samples_uv)


class _CachedRecording(Recording):
    def __init__(
        self, cache: SampleCache, like: Recording, read_again: Callable[[], Recording]
    ) -> None:
        object.__setattr__(self, "rate_hz", like.rate_hz)  # A recording's fields are frozen.
        object.__setattr__(self, "channels", like.channels)
        object.__setattr__(self, "bridged_s", like.bridged_s)
        self._cache, self._n_samples = cache, like.n_samples
        self.read_again, self.n_bytes = read_again, like.samples_uv.nbytes

    @property
    def samples_uv(self) -> Floats:
        return self._cache._samples_of(self)

    @property
    def n_samples(self) -> int:
        return self._n_samples

    def release_samples(self) -> None:
        self._cache._drop(self)


class _RecordingOnDisk(_CachedRecording):
    def __init__(self, cache: SampleCache, like: Recording, stored: ScratchRows) -> None:
        rate_hz, channels = like.rate_hz, like.channels  # So that nothing holds on to `like`.
        super().__init__(cache, like, lambda: Recording(stored[:], rate_hz, channels))
        self._stored = stored

    def stretch(self, start: int, stop: int) -> Floats:
        return self._stored.columns(start, stop)

    def line(self, row: int) -> Floats:
        return self._stored[row]
