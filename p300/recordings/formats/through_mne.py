"""What the formats that MNE reads have in common. MNE is imported only when a file is opened."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from p300.errors import InputError
from p300.recordings.formats import source as limits
from p300.recordings.formats.source import (
    SIMULATED,
    Hints,
    Marker,
    Source,
    Stated,
    check_markers,
    check_size,
    uv_per,
)
from p300.recordings.run import Recording

UV_PER_VOLT = 1e6
ANNOTATIONS = "annotations"

_NEEDED = ("eeg", "eog", "stim")
_MEG = ("mag", "grad", "ref_meg")
_lock = threading.Lock()


@contextmanager
def quiet_mne() -> Iterator[list[warnings.WarningMessage]]:
    """Collect MNE's warnings and mute its log, which would otherwise land in JSON on stdout."""
    log = logging.getLogger("mne")
    with _lock, warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        was_disabled, log.disabled = log.disabled, True
        try:
            yield complaints
        finally:
            log.disabled = was_disabled


def read_other(path: Path, hints: Hints) -> Source:
    """Any format that MNE knows by its suffix and that has no reader of its own here."""
    with quiet_mne():
        import mne.io

        try:
            raw = mne.io.read_raw(path, verbose="warning")
        except ValueError as error:
            if not str(error).startswith("Unsupported file type"):
                raise
            raise InputError(
                "cannot be read as EEG: its ending is that of no known format, and it is no table "
                "of numbers; export it as EDF, FIF or CSV"
            ) from None
        return source_from(raw, path.suffix.lstrip(".").upper(), hints)


def source_from(raw: Any, name: str, hints: Hints) -> Source:
    """The channels of an opened file, with their types and bad marks, and its annotations."""
    kinds = raw.get_channel_types()
    needed = [index for index, kind in enumerate(kinds) if kind in _NEEDED]
    others = [index for index, kind in enumerate(kinds) if kind not in (*_NEEDED, *_MEG)]
    check_size(len(needed), int(raw.n_times))
    fits = (len(needed) + len(others)) * int(raw.n_times) <= limits.MAX_VALUES
    picks = sorted(needed + others * fits)
    if not picks:
        raise InputError(f"has no EEG channels, only {', '.join(sorted(set(kinds)))}")
    if not raw.n_times:
        raise InputError("holds no samples")
    rate_hz = float(raw.info["sfreq"])
    values = raw.get_data(picks=picks, verbose="error")
    channels, stated = tuple(raw.ch_names[index] for index in picks), []
    for channel, index in zip(channels, picks, strict=True):
        kind = kinds[index]
        uv = _gain(raw, channel, kind, hints)
        is_assumed = kind == "eeg" and name != "FIF"  # MNE's word for a channel with no type.
        stated.append(Stated("" if is_assumed else kind, channel in raw.info["bads"], uv))
    markers = []
    for marker in _annotations(raw):
        if marker.code.upper() == "BAD_ACQ_SKIP":  # MNE fills these stretches with zeros.
            span_s = (marker.onset_s, marker.onset_s + marker.duration_s)
            start, stop = (max(0, round(time_s * rate_hz)) for time_s in span_s)
            values[:, start:stop] = np.nan
        else:
            markers.append(marker)
    simulated = (raw.info["description"] or "").startswith(SIMULATED)
    recording = Recording(values, rate_hz, channels)
    return Source(recording, tuple(markers), name, (), simulated, stated=tuple(stated))


def _gain(raw: Any, channel: str, kind: str, hints: Hints) -> float:
    # MNE has no public name for the units that a header gave, and takes an unknown one for volts.
    unit = (raw._orig_units or {}).get(channel, "")
    if unit and not uv_per(unit) and kind not in _NEEDED:
        return hints.uv_per_number()
    declared_uv = uv_per(unit) or UV_PER_VOLT
    return UV_PER_VOLT * (hints.uv_per_number(declared_uv) / declared_uv)


def _annotations(raw: Any) -> list[Marker]:
    notes = raw.annotations
    check_markers(len(notes))
    return [
        Marker(float(onset_s), float(duration_s), str(label), ANNOTATIONS)
        for onset_s, duration_s, label in zip(
            notes.onset - raw.first_time, notes.duration, notes.description, strict=True
        )
    ]
