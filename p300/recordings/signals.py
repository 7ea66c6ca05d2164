"""EEG files, read and written through MNE, which is imported only when one is opened."""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from p300.errors import InputError
from p300.recordings.run import Recording

MAX_VALUES = 250_000_000
"""Channels times samples in one file: an hour of 64 channels at 1000 Hz fits."""

_UV_PER_VOLT = 1e6
_EYE_CHANNEL = re.compile("EOG", re.IGNORECASE)
_EDF_FAMILY = (".edf", ".bdf")
_EDF_RECORD_COUNT = slice(236, 244)
_EDF_RECORD_SECONDS = slice(244, 252)
_mne_lock = threading.Lock()


def read_signal(path: Path) -> tuple[Recording, str]:
    """The EEG and EOG channels of a file in microvolts, and the file's description."""
    if path.is_file() and path.stat().st_size == 0:
        raise InputError("is empty")
    with _quiet_mne() as complaints:
        try:
            raw = _open(path)
            _check_whole(path, raw, complaints)
            recording = _load(raw)
        except InputError:
            raise
        except Exception as error:  # Each of MNE's readers fails in ways of its own.
            cause = " ".join(str(error).split())[:300] or type(error).__name__
            raise InputError(
                f"cannot be read as EEG; it may be truncated, damaged or of another kind ({cause})"
            ) from error
    return recording, raw.info["description"] or ""


def write_signal(recording: Recording, path: Path, *, description: str) -> None:
    """Write a FIF file, in volts as the format requires. Lost samples stay NaN."""
    with _quiet_mne():
        import mne

        kinds = ["eog" if _EYE_CHANNEL.search(name) else "eeg" for name in recording.channels]
        info = mne.create_info(list(recording.channels), recording.rate_hz, kinds)
        info["description"] = description or None
        volts = np.asarray(recording.samples_uv, dtype=np.float64) / _UV_PER_VOLT
        mne.io.RawArray(volts, info, verbose="error").save(path, verbose="error")


@contextmanager
def _quiet_mne() -> Iterator[list[warnings.WarningMessage]]:
    """Collect MNE's warnings and mute its log, which would otherwise land in JSON on stdout."""
    log = logging.getLogger("mne")
    with _mne_lock, warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        was_disabled, log.disabled = log.disabled, True
        try:
            yield complaints
        finally:
            log.disabled = was_disabled


def _open(path: Path) -> Any:
    import mne.io

    if path.name.lower().endswith((".fif", ".fif.gz")):
        # The general reader first imports the code for some thirty formats.
        return mne.io.read_raw_fif(path, verbose="warning")
    if path.suffix.lower() in _EDF_FAMILY:
        # These formats keep a channel's type in its label, as in "EOG left".
        return mne.io.read_raw(path, infer_types=True, verbose="warning")
    return mne.io.read_raw(path, verbose="warning")


def _check_whole(path: Path, raw: Any, complaints: list[warnings.WarningMessage]) -> None:
    """MNE reads what is left of a truncated file, and only warns."""
    truncated = any("Invalid tag" in str(complaint.message) for complaint in complaints)
    if path.suffix.lower() in _EDF_FAMILY:
        with path.open("rb") as stream:
            header = stream.read(_EDF_RECORD_SECONDS.stop).replace(b"\x00", b" ")
        promised_s = int(header[_EDF_RECORD_COUNT]) * float(header[_EDF_RECORD_SECONDS])
        truncated = raw.n_times + 1 < promised_s * raw.info["sfreq"]
    if truncated:
        raise InputError("is truncated; copy it again from where it was recorded")


def _load(raw: Any) -> Recording:
    kinds = raw.get_channel_types()
    if "eeg" not in kinds:
        raise InputError(f"has no EEG channels, only {', '.join(sorted(set(kinds)))}")
    picks = [index for index, kind in enumerate(kinds) if kind in ("eeg", "eog")]
    if len(picks) * int(raw.n_times) > MAX_VALUES:
        raise InputError(
            f"has {len(picks)} channels of {raw.n_times:,} samples, over the limit of "
            f"{MAX_VALUES:,} values; split it into runs"
        )
    rate_hz = float(raw.info["sfreq"])
    samples_uv = raw.get_data(picks=picks, verbose="error")
    samples_uv *= _UV_PER_VOLT
    samples_uv[np.isinf(samples_uv)] = np.nan
    notes = raw.annotations
    for onset_s, duration_s, label in zip(
        notes.onset - raw.first_time, notes.duration, notes.description, strict=True
    ):
        if label.upper() == "BAD_ACQ_SKIP":  # MNE fills these stretches with zeros.
            start, stop = (max(0, round(s * rate_hz)) for s in (onset_s, onset_s + duration_s))
            samples_uv[:, start:stop] = np.nan
    return Recording(samples_uv, rate_hz, tuple(raw.ch_names[index] for index in picks))
