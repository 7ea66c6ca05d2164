"""What the formats that MNE reads have in common. MNE is imported only when a file is opened."""

import logging
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from p300.errors import InputError
from p300.recordings.formats.source import (
    SIMULATED,
    Hints,
    Marker,
    Source,
    check_markers,
    check_size,
    uv_per,
)
from p300.recordings.formats.triggers import status_markers
from p300.recordings.run import Recording

UV_PER_VOLT = 1e6
ANNOTATIONS = "annotations"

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

        raw = mne.io.read_raw(path, verbose="warning")
        return source_from(raw, path.suffix.lstrip(".").upper(), hints)


def source_from(
    raw: Any, name: str, hints: Hints, *, gains: Mapping[str, float] | None = None
) -> Source:
    """The EEG and EOG channels of an opened file, with its annotations and trigger channels.

    gains: what turns MNE's values for each channel into microvolts, where MNE mistakes the unit.
    """
    kinds = raw.get_channel_types()
    if "eeg" not in kinds:
        raise InputError(f"has no EEG channels, only {', '.join(sorted(set(kinds)))}")
    picks = [index for index, kind in enumerate(kinds) if kind in ("eeg", "eog")]
    lines = [index for index, kind in enumerate(kinds) if kind == "stim"]
    check_size(len(picks) + len(lines), int(raw.n_times))
    if not raw.n_times:
        raise InputError("holds no samples")
    rate_hz = float(raw.info["sfreq"])
    channels = tuple(raw.ch_names[index] for index in picks)
    values = raw.get_data(picks=picks + lines, verbose="error")
    samples_uv = values[: len(picks)]
    for row, channel in zip(samples_uv, channels, strict=True):
        row *= gains[channel] if gains else _gain(raw, channel, hints)
    markers = []
    for marker in _annotations(raw):
        if marker.code.upper() == "BAD_ACQ_SKIP":  # MNE fills these stretches with zeros.
            span_s = (marker.onset_s, marker.onset_s + marker.duration_s)
            start, stop = (max(0, round(time_s * rate_hz)) for time_s in span_s)
            samples_uv[:, start:stop] = np.nan
        else:
            markers.append(marker)
    for index, levels in zip(lines, values[len(picks) :], strict=True):
        if name == "BDF":  # BioSemi keeps the amplifier's state above the 16 trigger bits.
            levels = levels % 2**16
        markers += status_markers(levels, rate_hz, raw.ch_names[index])
    simulated = (raw.info["description"] or "").startswith(SIMULATED)
    return Source(Recording(samples_uv, rate_hz, channels), tuple(markers), name, (), simulated)


def _gain(raw: Any, channel: str, hints: Hints) -> float:
    # MNE has no public name for the units that a header gave, and takes an unknown one for volts.
    declared_uv = uv_per((raw._orig_units or {}).get(channel, "")) or UV_PER_VOLT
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
