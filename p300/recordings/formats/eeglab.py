"""EEGLAB data sets: a `.set` that holds the signal, or names the file that does."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.formats import matlab
from p300.recordings.formats.beside import need_beside
from p300.recordings.formats.channels import named_source
from p300.recordings.formats.source import Hints, Marker, Source, check_markers, check_size
from p300.recordings.formats.through_mne import ANNOTATIONS
from p300.recordings.formats.torn import (
    count_warnings,
    cut_warnings,
    in_likely_byte_order,
    unknown_channel_starts,
    whole_samples,
)
from p300.recordings.formats.triggers import code_text

Fields = dict[str, Any]

_NEEDED = {"data", "nbchan", "pnts", "srate"}
_APART = "EEGDATA"  # Early versions keep the signal in this variable, and its name in `data`.
_VARIABLES = ("EEG", _APART, *_NEEDED, "trials", "xmin", "chanlocs", "event")
_BOUNDARIES = ("boundary", "-99")  # ERPLAB's events are numbers, so it has one for a cut.


def read(path: Path, hints: Hints) -> Source:
    return source_of(path, _fields(path), hints)


def companions(path: Path) -> list[Path]:
    data = _fields(path)["data"]
    return [_data_file(path, data)] if isinstance(data, str) else []


def data_set(variables: Fields) -> Fields | None:
    """The fields of a data set, from the structure `EEG` or from the top of a MATLAB file."""
    fields = variables.get("EEG", variables)
    if not isinstance(fields, dict) or not fields.keys() >= _NEEDED:
        return None
    return fields | {"data": variables[_APART]} if _APART in variables else fields


def source_of(path: Path, fields: Fields, hints: Hints) -> Source:
    """The signal and events of a data set. Its epochs, if it has any, are laid end to end."""
    n_channels, n_points, rate_hz = (
        int(fields["nbchan"]),
        int(fields["pnts"]),
        float(fields["srate"]),
    )
    n_epochs = int(fields["trials"]) if np.size(fields.get("trials", [])) else 1
    n_stated = n_points * max(n_epochs, 1)
    check_size(n_channels, n_stated)
    values, torn, what = _values(path, fields["data"], n_channels, n_stated)
    labels, kinds = (
        [item if isinstance(item, str) else "" for item in _column(fields, "chanlocs", name)]
        for name in ("labels", "type")
    )
    markers = _events(fields, rate_hz)
    n_cuts = sum(marker.code == "boundary" and marker.onset_s > 0 for marker in markers)
    warnings = count_warnings(values.shape[1], n_stated, rate_hz, torn=torn, what=what)
    warnings += cut_warnings(n_cuts, "boundary events")
    if n_epochs > 1:
        # Epochs may overlap, and then list each other's events too.
        zero = -float(fields.get("xmin", 0)) * rate_hz
        markers = [
            m for m in markers if abs((m.onset_s * rate_hz + 1 - zero) % n_points - 1) < 0.75
        ]
        warnings += cut_warnings(n_epochs - 1, "ends of epochs")
    return named_source(
        "EEGLAB",
        values,
        rate_hz,
        hints,
        described=(labels, kinds, []),
        markers=markers,
        warnings=warnings,
    )


def _fields(path: Path) -> Fields:
    fields = data_set(matlab.load(path, _VARIABLES))
    if fields is None:
        raise InputError(
            "is a MATLAB file, but no EEGLAB data set; to read it, end its name in .mat"
        )
    return fields


def _data_file(path: Path, named: str) -> Path:
    suffix = PureWindowsPath(named.strip()).suffix.lower()
    return need_beside(path, named, suffix if suffix in (".dat", ".mat") else ".fdt", "data file")


def _values(path: Path, data: Any, n_channels: int, n_stated: int) -> tuple[Floats, bool, str]:
    """The signal, whether a torn sample was left out, and what to call the file that held it."""
    if not isinstance(data, str):
        return _oriented(np.asarray(data), n_channels), False, ""
    data_path = _data_file(path, data)
    what, suffix = f"its data file {data_path.name}", data_path.suffix.lower()
    if suffix == ".mat":
        arrays = [one for one in matlab.load(data_path).values() if isinstance(one, np.ndarray)]
        if not arrays:
            raise InputError(f"{what} holds no array of numbers")
        return _oriented(max(arrays, key=np.size), n_channels), False, what
    n_bytes = data_path.stat().st_size
    check_size(n_channels, n_bytes // (4 * n_channels))
    numbers = in_likely_byte_order(np.fromfile(data_path, "<f4", n_bytes // 4))
    if suffix != ".dat":
        return (
            whole_samples(numbers, n_channels, n_stated, what),
            n_bytes % (4 * n_channels) > 0,
            what,
        )
    if len(numbers) != n_channels * n_stated:  # A .dat is an .fdt transposed.
        raise unknown_channel_starts(what, short=len(numbers) < n_channels * n_stated)
    return numbers.reshape(n_channels, n_stated), False, what


def _oriented(data: Floats, n_channels: int) -> Floats:
    if not data.size:
        raise InputError("holds no samples; it was saved without its data")
    if data.ndim == 2 and len(data) != n_channels == data.shape[1]:
        return data.T
    if len(data) != n_channels and n_channels != 1:
        shape = "×".join(map(str, data.shape))
        raise InputError(f"has a signal of {shape}, but its fields say {n_channels} channels")
    return data.reshape(n_channels, -1, order="F")


def _events(fields: Fields, rate_hz: float) -> list[Marker]:
    codes, latencies, lengths = (
        _column(fields, "event", name) for name in ("type", "latency", "duration")
    )
    check_markers(len(codes))
    markers = [
        Marker(
            (float(latency) - 1) / rate_hz,  # MATLAB counts from 1.
            float(np.nan_to_num(length)) / rate_hz if np.size(length) == 1 else 0.0,
            code_text(code).strip(),
            ANNOTATIONS,
        )
        for code, latency, length in zip(codes, latencies, lengths or [0] * len(codes), strict=True)
        if np.size(latency) == 1 and np.size(code) == 1
    ]
    return [replace(m, code="boundary") if m.code.lower() in _BOUNDARIES else m for m in markers]


def _column(fields: Fields, table: str, name: str) -> list[Any]:
    """One field of a structure array, which loses its list when it has a single element."""
    rows = fields.get(table)
    if not isinstance(rows, dict) or name not in rows:
        return []
    return list(rows[name]) if isinstance(rows[name], list | np.ndarray) else [rows[name]]
