"""EDF, EDF+ and BioSemi's 24-bit BDF. The header's patient and recording fields are not used."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from p300.errors import InputError
from p300.recordings.formats.source import TRUNCATED, Hints, Source, check_size, uv_per
from p300.recordings.formats.through_mne import UV_PER_VOLT, quiet_mne, source_from

_BLOCK = 256
_NOTES = ("EDF Annotations", "BDF Annotations")
# MNE knows these spellings, and takes any other for volts.
_KNOWN_TO_MNE = {"uV": 1.0, "\xb5V": 1.0, "\x83\xcaV": 1.0, "mV": 1e3}


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    per_record: int

    @property
    def uv(self) -> float | None:
        unit = self.unit.removeprefix("\xc2").replace("\xce\xbc", "u")  # Micro signs in UTF-8.
        return _KNOWN_TO_MNE.get(unit) or uv_per(unit)


def read(path: Path, hints: Hints) -> Source:
    name = path.suffix[1:].upper()
    signals = _check(path, sample_bytes=3 if name == "BDF" else 2)
    with quiet_mne():
        raw = _open(path)
        stated = dict(zip(raw.ch_names, signals, strict=True))
        eeg = [
            channel
            for channel, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
            if kind in ("eeg", "eog")
        ]
        unstated = not any(stated[channel].uv for channel in eeg)
        gains = {
            channel: hints.uv_per_number(stated[channel].uv or 1.0)
            * (UV_PER_VOLT / _KNOWN_TO_MNE.get(stated[channel].unit, UV_PER_VOLT))
            for channel in eeg
            if stated[channel].uv or unstated
        }
        raw.set_channel_types({c: "misc" for c in eeg if c not in gains}, on_unit_change="ignore")
        source = source_from(raw, name, hints, gains=gains)
    if unstated and not hints.unit:
        return replace(source, warnings=("states no voltage unit, so it was read as µV (--unit)",))
    return source


def _open(path: Path) -> Any:
    import mne.io

    reader = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    # These formats keep a channel's type in its label, as in "EOG left".
    try:
        return reader(path, infer_types=True, verbose="warning")
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
    return reader(path, infer_types=True, encoding="latin1", verbose="warning")


def _check(path: Path, *, sample_bytes: int) -> list[_Signal]:
    """The data signals of a file that is whole, unbroken and within the limits."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        fixed = stream.read(_BLOCK).decode("latin-1").replace("\x00", " ")
        if len(fixed) < _BLOCK:
            raise InputError(TRUNCATED)
        n_records, record_s, count = int(fixed[236:244]), float(fixed[244:252]), int(fixed[252:])
        check_size(count, 0)
        table = stream.read(_BLOCK * count).decode("latin-1").replace("\x00", " ")
    if len(table) < _BLOCK * count:
        raise InputError(TRUNCATED)

    def field(start: int, width: int, index: int) -> str:
        return table[start * count + width * index :][:width].strip()

    signals = [
        _Signal(field(0, 16, i), field(96, 8, i), int(field(216, 8, i))) for i in range(count)
    ]
    data = [signal for signal in signals if signal.label not in _NOTES]
    if not data:
        raise InputError("has no EEG channels, only annotations")
    start, record_bytes = _BLOCK * (count + 1), sample_bytes * sum(s.per_record for s in signals)
    n_held, longest = (size - start) // record_bytes, max(s.per_record for s in data)
    if n_held < max(n_records, 1):  # A recorder that was not closed leaves -1 as the count.
        raise InputError(TRUNCATED)
    check_size(len(data), n_held * longest)
    if fixed[195:197] == "+D" and len(data) < count:
        notes = next(index for index, signal in enumerate(signals) if signal.label in _NOTES)
        first = start + sample_bytes * sum(signal.per_record for signal in signals[:notes])
        span_s = _time_at(path, first + (n_held - 1) * record_bytes) - _time_at(path, first)
        if abs(span_s - (n_held - 1) * record_s) > record_s / longest:
            raise InputError(
                "is discontinuous, so its events would miss their samples; save each unbroken "
                "stretch as a file of its own"
            )
    return data


def _time_at(path: Path, place: int) -> float:
    """The time that opens a record's annotations."""
    with path.open("rb") as stream:
        stream.seek(place)
        return float(re.split(rb"[\x14\x15]", stream.read(40))[0])
