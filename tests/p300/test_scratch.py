import errno
import io

import numpy as np
import pytest

from p300 import scratch
from p300.scratch import ScratchRows

VALUES = np.random.default_rng(0).normal(size=(20, 3, 4))


def stored():
    return ScratchRows.of(np.split(VALUES, [0, 7, 8]), VALUES.shape, np.float64)


@pytest.mark.parametrize(
    "index", [3, -1, slice(None), slice(0), slice(2, None, 5), [4, 5, 5, 0], VALUES[:, 0, 0] > 0]
)
def test_rows_come_back_as_an_array_gives_them(index):
    assert np.array_equal(stored()[index], VALUES[index])


def test_a_subset_of_a_subset_can_be_joined_to_an_array(monkeypatch):
    monkeypatch.setattr(scratch, "LARGE_BYTES", 0)
    some = scratch.subset(scratch.subset(stored(), slice(1, None, 2)), slice(-4, None))

    both = scratch.joined([VALUES[:2], some])

    assert isinstance(both, ScratchRows)
    assert np.array_equal(both, VALUES[[0, 1, 13, 15, 17, 19]])


@pytest.mark.parametrize("room", [0, 700, None])
def test_with_a_full_or_missing_temporary_folder_the_rows_stay_in_memory(monkeypatch, room):
    class SmallDisk(io.BytesIO):
        def __init__(self, **_):
            if room is None:
                raise FileNotFoundError

        def write(self, data):
            if self.tell() == room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: room - self.tell()])

    monkeypatch.setattr(scratch, "TemporaryFile", SmallDisk)

    assert np.array_equal(stored(), VALUES)
