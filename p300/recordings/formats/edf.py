"""EDF, EDF+ and BioSemi's 24-bit BDF: signals at one rate, on an unbroken clock."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from p300.arrays import Floats, Ints
from p300.errors import InputError
from p300.recordings.formats.channel_names import is_electrode
from p300.recordings.formats.channels import named_source
from p300.recordings.formats.clock import Clock
from p300.recordings.formats.edf_records import Records, Signal, read_records
from p300.recordings.formats.source import AUXILIARY, Hints, Marker, Source, check_size, uv_per
from p300.recordings.formats.state_channels import read_states
from p300.recordings.formats.through_mne import ANNOTATIONS
from p300.recordings.formats.torn import count_warnings

# A label may open with the channel's type, as in "EOG left".
_TYPED = re.compile(
    r"(EEG|SEEG|ECOG|DBS|EOG|ECG|EMG|BIO|RESP|TEMP|MISC|SAO2|STIM) +(.+)", re.IGNORECASE
)
_RAW_LINE = re.compile(r"status|trigger", re.IGNORECASE)  # Scaled like the EEG, to no purpose.


def read(path: Path, hints: Hints) -> Source:
    records = read_records(path)
    signals = records.signals
    measured = [s for s in signals if uv_per(s.unit) and not _RAW_LINE.fullmatch(s.label)]
    rates = Counter(signal.per_record for signal in measured or signals)
    per_record = max(rates, key=lambda length: (rates[length], length))
    rate_hz = per_record / records.record_s
    values: Floats = np.empty((len(signals), len(records.data) * per_record))
    for row, signal in enumerate(signals):
        values[row] = _at_length(
            _values(records, signal), values.shape[1], smooth=signal in measured
        )
    warnings = count_warnings(
        values.shape[1], records.n_stated * per_record, rate_hz, torn=records.torn
    )
    if records.n_stated <= 0 and not warnings:
        warnings.append("was not closed by its recorder, and states no length; all of it was read")
    starts_s, notes = records.notes()
    if records.may_have_breaks and records.note_signals:
        clock = Clock(_places(starts_s, per_record, rate_hz, len(signals)))
        values, warnings = clock.spread(values), warnings + clock.warnings
    states = read_states([signal.label for signal in signals], values, rate_hz)
    markers = list(states.markers)
    for note in notes:
        onset_s = note.onset_s - (starts_s[0] or 0)
        if note.text.upper() == "BAD_ACQ_SKIP":  # MNE so marks the padding of a last record.
            start, stop = (max(0, round(s * rate_hz)) for s in (onset_s, onset_s + note.duration_s))
            values[:, start:stop] = np.nan
        else:
            markers.append(Marker(onset_s, note.duration_s, note.text.split("@@")[0], ANNOTATIONS))
    if not measured and not hints.unit:
        warnings.append("states no voltage unit, so it was read as µV (--unit)")
    names, kinds = [], []
    for row, signal in enumerate(signals):
        label = signal.label.removeprefix("EEG_") if states.rows else signal.label
        typed = _TYPED.fullmatch(label)
        names.append(typed[2] if typed else label)
        unitless = measured and not signal.unit and not is_electrode(names[-1])
        stated = typed[1] if typed else "misc" if unitless else ""
        kinds.append(AUXILIARY if row in states.rows else stated)
    source = named_source(
        "BDF" if records.is_bdf else "EDF",
        values,
        rate_hz,
        hints,
        described=(names, kinds, [signal.unit for signal in signals]),
        markers=markers,
        warnings=[*warnings, *states.warnings],
    )
    return replace(source, flashes=states.flashes)


def _values(records: Records, signal: Signal) -> Floats:
    counts = records.counts(signal).ravel()
    if not _RAW_LINE.fullmatch(signal.label):
        return signal.scaled(counts)
    if records.is_bdf:  # BioSemi keeps the amplifier's state above the 16 trigger bits.
        return (counts % 2**16).astype(float)
    return np.rint(signal.scaled(counts))


def _at_length(values: Floats, length: int, *, smooth: bool) -> Floats:
    """A signal at the rate of the others. Codes are held, and keep their shortest pulses."""
    if len(values) == length:
        return values
    if smooth and np.mean(np.diff(values) == 0) < 0.6:
        from scipy.signal import resample

        return np.asarray(resample(values, length))
    starts = np.arange(length) * len(values) // length
    return values[starts] if len(values) < length else np.maximum.reduceat(values, starts)


def _places(starts_s: list[float | None], per_record: int, rate_hz: float, n_rows: int) -> Ints:
    """Where each sample of an EDF+D belongs, by the time that opens each record."""
    if None in starts_s:
        raise InputError("is discontinuous, but does not say when each of its records starts")
    starts = np.array(starts_s, dtype=float) * rate_hz
    late = starts - starts[0] - np.arange(len(starts)) * per_record
    check_size(n_rows, starts[-1] - starts[0] + per_record)
    if (np.diff(late) < -1).any():
        raise InputError("has records that overlap in time, so its events would miss their samples")
    lost = np.maximum.accumulate(np.rint(late)).astype(np.int64)
    return np.arange(len(starts) * per_record) + np.repeat(lost, per_record)
