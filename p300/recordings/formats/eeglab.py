"""EEGLAB data sets: a `.set` that holds the signal, or names an `.fdt` that does."""

from pathlib import Path
from typing import Any

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.formats import matlab
from p300.recordings.formats.beside import need_beside
from p300.recordings.formats.channels import named_source
from p300.recordings.formats.source import (
    COPY_AGAIN,
    Hints,
    Marker,
    Source,
    check_markers,
    check_size,
)
from p300.recordings.formats.through_mne import ANNOTATIONS
from p300.recordings.formats.triggers import code_text

_FIELDS = ("EEG", "data", "nbchan", "pnts", "trials", "srate", "chanlocs", "event")


def read(path: Path, hints: Hints) -> Source:
    fields = _fields(path)
    if int(fields.get("trials", 1)) > 1:
        raise InputError("is cut into epochs; give the continuous data set")
    n_channels, rate_hz = int(fields["nbchan"]), float(fields["srate"])
    values = _values(path, fields["data"], n_channels, int(fields["pnts"]))
    labels, kinds = (
        [item if isinstance(item, str) else "" for item in _column(fields, "chanlocs", name)]
        for name in ("labels", "type")
    )
    markers = _events(fields, rate_hz)
    n_cuts = sum(marker.code == "boundary" and marker.onset_s > 0 for marker in markers)
    cuts = f"has {n_cuts} boundary events, where the signal was cut and joined"
    return named_source(
        "EEGLAB",
        values,
        rate_hz,
        hints,
        described=(labels, kinds, []),
        markers=markers,
        warnings=[cuts] if n_cuts else [],
    )


def companions(path: Path) -> list[Path]:
    data = _fields(path)["data"]
    return [need_beside(path, data, ".fdt", "data file")] if isinstance(data, str) else []


def _fields(path: Path) -> dict[str, Any]:
    variables = matlab.load(path, _FIELDS)
    fields = variables.get("EEG", variables)
    if not {"data", "nbchan", "pnts", "srate"} <= set(fields):
        raise InputError("is a MATLAB file, but no EEGLAB data set")
    return dict(fields)


def _values(path: Path, data: Any, n_channels: int, n_samples: int) -> Floats:
    check_size(n_channels, n_samples)
    if not isinstance(data, str):
        if np.ndim(data) > 1 and np.shape(data) != (n_channels, n_samples):
            raise InputError("has a signal of another shape than its fields say")
        return np.asarray(data).reshape(n_channels, n_samples)
    data_path = need_beside(path, data, ".fdt", "data file")
    excess = data_path.stat().st_size - 4 * n_channels * n_samples
    if excess:
        fault = "is truncated" if excess < 0 else "is too long to belong to it"
        raise InputError(f"its data file {data_path.name} {fault}; {COPY_AGAIN}")
    return np.fromfile(data_path, dtype="<f4").reshape(n_samples, n_channels).T


def _events(fields: dict[str, Any], rate_hz: float) -> list[Marker]:
    codes, latencies, lengths = (
        _column(fields, "event", name) for name in ("type", "latency", "duration")
    )
    check_markers(len(codes))
    return [
        Marker(
            (float(latency) - 1) / rate_hz,  # MATLAB counts from 1.
            float(np.nan_to_num(length)) / rate_hz if np.size(length) == 1 else 0.0,
            code_text(code).strip(),
            ANNOTATIONS,
        )
        for code, latency, length in zip(codes, latencies, lengths or [0] * len(codes), strict=True)
        if np.size(latency) == 1 and np.size(code) == 1
    ]


def _column(fields: dict[str, Any], table: str, name: str) -> list[Any]:
    """One field of a structure array, which loses its list when it has a single element."""
    rows = fields.get(table)
    if not isinstance(rows, dict) or name not in rows:
        return []
    return rows[name] if isinstance(rows[name], list) else [rows[name]]
