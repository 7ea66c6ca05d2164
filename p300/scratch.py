"""Arrays too large to hold, kept in a temporary file and read some rows at a time.

The file is not mapped, since mapped pages count as a process's memory. It goes with the process,
however that ends.
"""

import io
import math
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from p300.arrays import Bools, Floats, Ints

LARGE_BYTES = 32 * 2**20
BATCH_BYTES = 4 * 2**20


class _File:
    """Bytes that are appended and then read. With no room on the disk, they stay in memory."""

    def __init__(self) -> None:
        self._stream: Any
        try:
            self._stream = TemporaryFile(buffering=0)  # noqa: SIM115 - Closed when collected.
        except OSError:
            self._stream = io.BytesIO()
        weakref.finalize(self, self._stream.close)
        self._lock = threading.Lock()

    def append(self, values: Floats) -> None:
        left = values.reshape(-1).view(np.uint8)
        while len(left):
            try:
                left = left[self._stream.write(left.data) :]
            except OSError:
                with self._stream as full:
                    full.seek(0)
                    self._stream = io.BytesIO(full.read())
                self._stream.seek(0, io.SEEK_END)

    def read_into(self, values: Floats, offset: int) -> None:
        left = values.reshape(-1).view(np.uint8)
        with self._lock:
            self._stream.seek(offset)
            while len(left):
                if not (count := self._stream.readinto(left.data)):
                    raise OSError("a temporary file has been cut short")
                left = left[count:]


@dataclass(frozen=True, eq=False)
class ScratchRows:
    """Some rows of an array on disk. Indexing its first axis reads them into an ordinary array."""

    _file: _File
    _rows: Ints
    _row_shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, blocks: Iterable[Floats], shape: tuple[int, ...], dtype: type) -> "ScratchRows":
        file = _File()
        for block in blocks:
            file.append(np.ascontiguousarray(block, dtype))
        return cls(file, np.arange(shape[0]), shape[1:], np.dtype(dtype))

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self._row_shape

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int | slice | list[int] | Ints | Bools) -> Floats:
        chosen = np.asarray(self._rows[index])
        rows = chosen.reshape(-1)
        values = np.empty((len(rows), *self._row_shape), self.dtype)
        breaks = np.flatnonzero(np.diff(rows, prepend=-2) != 1).tolist()
        for start, stop in pairwise([*breaks, len(rows)]):
            self._file.read_into(values[start:stop], int(rows[start]) * values[0].nbytes)
        return values.reshape(*chosen.shape, *self._row_shape)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self[:], dtype)

    def columns(self, start: int, stop: int) -> Floats:
        """A stretch of every row of a matrix."""
        (width,) = self._row_shape
        values = np.empty((len(self), len(range(width)[start:stop])), self.dtype)
        for line, row in zip(values, self._rows.tolist(), strict=True):
            self._file.read_into(line, (row * width + start) * self.dtype.itemsize)
        return values

    def narrowed(self, index: slice | Ints | Bools) -> "ScratchRows":
        return replace(self, _rows=self._rows[index])


Rows = Floats | ScratchRows


def gathered(blocks: Iterable[Floats], shape: tuple[int, ...]) -> Rows:
    """Join blocks of rows as they come: in memory, or on disk if the whole is large."""
    if 8 * math.prod(shape) > LARGE_BYTES:
        return ScratchRows.of(blocks, shape, np.float64)
    values, done = np.empty(shape), 0
    for block in blocks:
        values[done : done + len(block)] = block
        done += len(block)
    return values


def joined(parts: Sequence[Rows]) -> Rows:
    blocks = chain.from_iterable((batch for _, batch in batches(part)) for part in parts)
    return gathered(blocks, (sum(map(len, parts)), *parts[0].shape[1:]))


def subset(values: Rows, index: slice | Ints | Bools) -> Rows:
    """The chosen rows. Those on disk stay there."""
    return values.narrowed(index) if isinstance(values, ScratchRows) else values[index]


def batches(values: Rows) -> Iterator[tuple[slice, Floats]]:
    """Each batch of rows, with its place. No rows give one empty batch."""
    size = max(1, BATCH_BYTES * len(values) // max(values.nbytes, 1))
    for start in range(0, max(len(values), 1), size):
        yield (rows := slice(start, start + size)), values[rows]


def row_by_row(work: Callable[[Floats], Floats], values: Rows) -> Floats:
    """Apply a function that treats each row alone."""
    if not isinstance(values, ScratchRows):
        return work(values)
    return np.concatenate([work(batch) for _, batch in batches(values)])
