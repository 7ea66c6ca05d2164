"""Giving each sample its place in the run, so that a lost packet shifts nothing after it."""

from itertools import pairwise

import numpy as np
from brainflow.board_shim import BoardIds

from p300.arrays import Floats
from p300.recordings.records import Samples

# The range and step of the packet counter. BrainFlow does not describe them, and a wrong guess
# would invent gaps, so the losses of other boards are left to `Timeline`.
_COUNTERS = {
    BoardIds.SYNTHETIC_BOARD: (256, 1),
    BoardIds.CYTON_BOARD: (256, 1),
    BoardIds.CYTON_WIFI_BOARD: (256, 1),
    BoardIds.CYTON_DAISY_BOARD: (256, 2),
}


class SampleNumbering:
    def __init__(self, board_id: int) -> None:
        self._counter = _COUNTERS.get(board_id)
        self._last_packet: float | None = None
        self.n_samples = 0

    @property
    def turn(self) -> int | None:
        """How many samples the counter takes to come round, if it is known."""
        return None if self._counter is None else self._counter[0] // self._counter[1]

    def repeats(self, packets: Floats) -> bool:
        """Whether the counter stands still anywhere in the next reading."""
        previous = np.nan if self._last_packet is None else self._last_packet
        return self._counter is not None and not np.diff(packets, prepend=previous).all()

    def blocks(self, packets: Floats, samples_uv: Floats, arrival_s: float) -> list[Samples]:
        """Cut one reading of the board into unbroken blocks."""
        if not len(packets):
            return []
        lost_before = np.zeros(len(packets), dtype=int)
        if self._counter is not None:
            modulus, step = self._counter
            previous = packets[0] - step if self._last_packet is None else self._last_packet
            advance = np.diff(packets, prepend=previous) % modulus // step
            lost_before = np.maximum(advance.astype(int) - 1, 0)
            self._last_packet = packets[-1]
        blocks = []
        for start, stop in pairwise(sorted({0, *np.flatnonzero(lost_before), len(packets)})):
            first = self.n_samples + int(lost_before[start])
            blocks.append(Samples(first, arrival_s, samples_uv[:, start:stop]))
            self.n_samples = first + int(stop - start)
        return blocks
