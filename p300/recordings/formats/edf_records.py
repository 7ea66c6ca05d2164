"""The header and the data records of an EDF or BDF file. Patient and recording are not read."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from p300.arrays import Floats, Ints
from p300.errors import InputError
from p300.recordings.formats.source import TRUNCATED, check_markers, check_size, check_unpacked

_BLOCK = 256
_NOTES = ("EDF Annotations", "BDF Annotations")
_NOT_EDF = "cannot be read as EEG: its header is not that of an EDF or BDF file"
_NOTE_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


@dataclass(frozen=True)
class Signal:
    """start: the samples of other signals before it in a record. physical, digital: its ranges."""

    label: str
    unit: str
    start: int
    per_record: int
    physical: tuple[float, float]
    digital: tuple[float, float]

    def scaled(self, counts: Ints) -> Floats:
        (low, high), (first, last) = self.physical, self.digital
        step = (high - low or 1) / (last - first or 1)
        return counts * step + (low - first * step)


@dataclass(frozen=True)
class Note:
    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True, eq=False)
class Records:
    """data: the bytes of the whole records, (n_records, n_samples_in_a_record, 2 or 3).

    n_stated: the header's count, which is -1 until a recorder closes the file.
    torn: part of a further record follows.
    """

    data: Ints
    signals: list[Signal]
    note_signals: list[Signal]
    record_s: float
    n_stated: int
    torn: bool
    may_have_breaks: bool

    @property
    def is_bdf(self) -> bool:
        return bool(self.data.shape[2] == 3)

    def counts(self, signal: Signal) -> Ints:
        """A signal's stored numbers, shape (n_records, per_record)."""
        parts = self._bytes(signal)
        counts = parts[..., -1].view(np.int8).astype(np.int64)
        for place in reversed(range(parts.shape[2] - 1)):
            counts = counts << 8 | parts[..., place]
        return counts

    def notes(self) -> tuple[list[float | None], list[Note]]:
        """When each record starts, if it says so, and the annotations."""
        starts_s: list[float | None] = [None] * len(self.data)
        notes = []
        for signal in self.note_signals:
            for record, parts in enumerate(self._bytes(signal)):
                for index, (onset, duration, texts) in enumerate(
                    _NOTE_LIST.findall(parts.tobytes())
                ):
                    if signal is self.note_signals[0] and not index and texts.startswith(b"\x14"):
                        starts_s[record] = float(onset)
                    notes += [
                        Note(float(onset), float(duration or 0), _text(text))
                        for text in texts.split(b"\x14")
                        if text
                    ]
                check_markers(len(notes))
        return starts_s, notes

    def _bytes(self, signal: Signal) -> Ints:
        return self.data[:, signal.start : signal.start + signal.per_record]


def read_records(path: Path) -> Records:
    with path.open("rb") as stream:
        fixed = stream.read(_BLOCK)
        is_bdf = fixed[1:8] == b"BIOSEMI" or fixed[192:197] == b"24BIT"
        if len(fixed) < _BLOCK:
            raise InputError(TRUNCATED if is_bdf or fixed.startswith(b"0  ") else _NOT_EDF)
        count = int(_number(fixed[252:]))
        if count < 1:
            raise InputError(_NOT_EDF)
        check_size(count, 0)
        table = stream.read(_BLOCK * count)
    if len(table) < _BLOCK * count:
        raise InputError(TRUNCATED)
    every = _signals(table, count)
    signals = [signal for signal in every if signal.label not in _NOTES and signal.per_record]
    record_s = _number(fixed[244:252])
    if not signals:
        raise InputError("has no EEG channels, only annotations")
    if record_s <= 0:
        raise InputError("states no duration of its records, so its sampling rate is unknown")
    width = 3 if is_bdf or (path.suffix.lower() == ".bdf" and fixed[:2] != b"0 ") else 2
    start, per_record = _BLOCK * (count + 1), sum(signal.per_record for signal in every)
    n_held, rest = divmod(path.stat().st_size - start, width * per_record)
    if not n_held:
        raise InputError(TRUNCATED)
    check_size(len(signals), n_held * max(signal.per_record for signal in signals))
    check_unpacked(n_held * per_record * width)
    data = np.fromfile(path, np.uint8, n_held * per_record * width, offset=start)
    return Records(
        data.reshape(n_held, per_record, width),
        signals,
        [signal for signal in every if signal.label in _NOTES],
        record_s,
        int(_number(fixed[236:244].strip(b" \0") or b"-1")),
        rest > 0,
        fixed[195:197] == b"+D",
    )


def _signals(table: bytes, count: int) -> list[Signal]:
    def field(offset: int, index: int, width: int = 8) -> bytes:
        place = offset * count + width * index
        return table[place : place + width].replace(b"\0", b" ").strip()

    signals, start = [], 0
    for index in range(count):
        low, high, first, last, length = (
            _number(field(at, index)) for at in (104, 112, 120, 128, 216)
        )
        if length < 0:
            raise InputError(_NOT_EDF)
        label = field(0, index, 16).decode("latin-1")
        unit = _text(field(96, index).replace(b"\x83\xca", b"u"))  # Shift JIS's micro sign.
        signals.append(Signal(label, unit, start, int(length), (low, high), (first, last)))
        start += int(length)
    return signals


def _number(field: bytes) -> float:
    try:
        value = float(field.replace(b",", b".").strip(b" \0"))
    except ValueError:
        raise InputError(_NOT_EDF) from None
    if not abs(value) < 1e100:
        raise InputError(_NOT_EDF)
    return value


def _text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
