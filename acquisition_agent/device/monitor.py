"""Listening to a board outside a run, with the numbering and the clock that runs use."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from acquisition_agent.device.board import Board
from acquisition_agent.device.clock import SampleClock
from acquisition_agent.device.numbering import SampleNumbering
from acquisition_agent.errors import DeviceError
from p300.recordings.records import Samples
from p300.recordings.run import Recording

POLL_S = 0.002
SILENCE_S = 1.5
START_SILENCE_S = 10.0
BUFFER_S = 60.0


@dataclass(frozen=True)
class Reception:
    """n_samples includes the lost ones. longest_wait_s: between two deliveries."""

    n_samples: int = 0
    n_gaps: int = 0
    n_lost: int = 0
    longest_wait_s: float = 0.0


class Monitor:
    """Streams while it is entered, and keeps the last `keep_s` seconds.

    A thread reads the board, so that drawing delays no arrival time.
    """

    def __init__(self, board: Board, keep_s: float = 12.0) -> None:
        self.spec = board.spec
        self.reception = Reception()
        self._board = board
        self._n_kept = round(keep_s * self.spec.rate_hz)
        self._blocks: deque[Samples] = deque()
        self._clock = SampleClock(self.spec.rate_hz)
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self._reader = threading.Thread(target=self._read, name="board-monitor", daemon=True)

    def __enter__(self) -> Self:
        self._board.start(buffer_samples=round(BUFFER_S * self.spec.rate_hz))
        self._reader.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._reader.join()
        with suppress(DeviceError):  # What was measured stands, and the next start would fail.
            self._board.stop()

    @property
    def duration_s(self) -> float:
        return self.reception.n_samples / self.spec.rate_hz

    @property
    def measured_rate_hz(self) -> float | None:
        with self._lock:
            return self._clock.measured_rate_hz

    def place(self, clock_s: float) -> float:
        """A moment of `time.perf_counter()` on the sample clock, in seconds. Needs some signal."""
        with self._lock:
            return self._clock.sample_at(clock_s) / self.spec.rate_hz

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def wait_for(self, duration_s: float, meanwhile: Callable[[], None] | None = None) -> None:
        """Until the stream is this long."""
        while self.duration_s < duration_s:
            self.check()
            if meanwhile is not None:
                meanwhile()
            time.sleep(0.01)

    def latest(self, duration_s: float) -> Recording:
        """The end of the stream, or all of it if it is shorter. Lost samples are NaN."""
        with self._lock:
            blocks, end = list(self._blocks), self.reception.n_samples
        start = max(0, end - round(duration_s * self.spec.rate_hz))
        samples_uv = np.full((len(self.spec.channels), end - start), np.nan)
        for block in reversed(blocks):
            first, stop = block.first_sample - start, _end_of(block) - start
            if stop <= 0:
                break
            samples_uv[:, max(0, first) : stop] = block.samples_uv[:, max(0, -first) :]
        return Recording(samples_uv, self.spec.rate_hz, self.spec.channels)

    def _read(self) -> None:
        try:
            self._read_until_stopped()
        except Exception as error:  # The main thread raises it at its next check.
            self._failure = error

    def _read_until_stopped(self) -> None:
        numbering = SampleNumbering(self.spec.layout_id)
        heard_s = time.perf_counter()
        while not self._stopping.wait(POLL_S):
            asked_s = time.perf_counter()
            packets, samples_uv = self._board.read()
            arrival_s = time.perf_counter()
            for block in numbering.blocks(packets, samples_uv, arrival_s):
                self._keep(block, arrival_s - heard_s if self._blocks else 0.0)
                heard_s = arrival_s
            limit_s = SILENCE_S if self._blocks else START_SILENCE_S
            if asked_s - heard_s > limit_s:
                raise DeviceError(
                    f"the board {self.spec.name} has sent nothing for {limit_s:g} s; "
                    "check its power and its connection"
                )

    def _keep(self, block: Samples, waited_s: float) -> None:
        before, end = self.reception, _end_of(block)
        n_lost = block.first_sample - before.n_samples
        with self._lock:
            self._clock.observe(end - 1, block.arrival_s)
            self._blocks.append(block)
            while _end_of(self._blocks[0]) < end - self._n_kept:
                self._blocks.popleft()
            self.reception = replace(
                before,
                n_samples=end,
                n_gaps=before.n_gaps + (n_lost > 0),
                n_lost=before.n_lost + n_lost,
                longest_wait_s=max(before.longest_wait_s, waited_s),
            )


def _end_of(block: Samples) -> int:
    return block.first_sample + int(block.samples_uv.shape[1])
