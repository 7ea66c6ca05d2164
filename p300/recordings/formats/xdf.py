"""XDF, as LabRecorder writes it: several streams, each with timestamps on a clock of its own."""

import gzip
import logging
import struct
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from p300.errors import InputError
from p300.recordings.formats.channels import named_source
from p300.recordings.formats.clock import places_at, sample_clock
from p300.recordings.formats.source import (
    TRUNCATED,
    UNREADABLE,
    Hints,
    Marker,
    Source,
    check_markers,
    check_size,
    check_unpacked,
)
from p300.recordings.formats.triggers import code_text

MAGIC = b"XDF:"

_STREAM_HEADER, _SAMPLES = 2, 3
_MAX_HEADER_BYTES = 2**24
_NEAR_NOMINAL = 0.01
_NOTICEABLE_DRIFT_S = 0.02


@dataclass
class _Stream:
    number: int
    info: ElementTree.Element
    n_samples: int = 0

    def __str__(self) -> str:
        return f"{self.text('name')} (number {self.number})"

    def text(self, tag: str) -> str:
        return (self.info.findtext(tag) or "").strip()

    def of_channels(self, tag: str) -> list[str]:
        channels = self.info.iterfind("desc/channels/channel")
        return [(channel.findtext(tag) or "").strip() for channel in channels]

    @property
    def is_markers(self) -> bool:
        irregular = not float(self.text("nominal_srate"))
        kind = self.text("type").lower()
        return self.text("channel_format") == "string" or (
            irregular and any(word in kind for word in ("marker", "event", "trig", "stim"))
        )


def read(path: Path, hints: Hints) -> Source:
    streams = [stream for stream in _survey(path) if stream.n_samples]
    eeg = _choose([stream for stream in streams if not stream.is_markers], hints.stream)
    marking = [stream for stream in streams if stream.is_markers]
    check_size(int(eeg.text("channel_count")), eeg.n_samples)
    check_markers(sum(s.n_samples * int(s.text("channel_count")) for s in marking))
    nominal_hz = hints.rate_hz or float(eeg.text("nominal_srate"))
    if not nominal_hz > 0:
        raise InputError(f"stream {eeg} does not state its sampling rate; give it with --rate")
    loaded = _load(path, [eeg, *marking])
    times_s = loaded[eeg.number]["time_stamps"]
    clock = sample_clock(len(times_s), nominal_hz, times_s=times_s)
    rate_hz, true_hz, warnings = nominal_hz, clock.measured_hz or nominal_hz, clock.warnings
    # Runs share a model only at one rate, so a rate that is nearly true is kept.
    if hints.rate_hz is None and abs(true_hz / nominal_hz - 1) > _NEAR_NOMINAL:
        rate_hz = round(true_hz, 3)
        warnings.append(f"states {nominal_hz:g} Hz, but was read at the {rate_hz:g} Hz it ran at")
    elif abs(clock.places[-1] / true_hz - clock.places[-1] / rate_hz) > _NOTICEABLE_DRIFT_S:
        warnings.append(
            f"ran at {true_hz:.3f} Hz, not {rate_hz:g} Hz; its markers allow for that, but a "
            f"flash table timed by another clock needs --rate {true_hz:.3f}"
        )
    markers = []
    for stream in marking:
        series = loaded[stream.number]
        places = places_at(series["time_stamps"], clock, times_s, rate_hz)
        markers += [
            Marker(float(place) / rate_hz, 0.0, " ".join(map(code_text, row)), stream.text("name"))
            for place, row in zip(places, series["time_series"], strict=True)
        ]
    return named_source(
        "XDF",
        clock.spread(np.asarray(loaded[eeg.number]["time_series"]).T),
        rate_hz,
        hints,
        described=(eeg.of_channels("label"), eeg.of_channels("type"), eeg.of_channels("unit")),
        markers=markers,
        warnings=warnings,
    )


def _choose(signals: list[_Stream], wanted: str | None) -> _Stream:
    if not signals:
        raise InputError("has no stream with a signal in it")
    if wanted is None:
        fitting = [stream for stream in signals if stream.text("type").upper() in ("EEG", "EXG")]
    else:
        fitting = [s for s in signals if wanted in (s.text("name"), str(s.number))]
    if len(fitting) != 1:
        what = "of type EEG" if wanted is None else f"called {wanted!r}"
        raise InputError(
            f"has {len(fitting) or 'no'} streams {what}; choose one of "
            f"{', '.join(map(str, signals))} with --stream"
        )
    return fitting[0]


def _load(path: Path, streams: list[_Stream]) -> dict[int, Any]:
    import pyxdf

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)  # What matters is checked below.
    with _open(path) as file:
        found, _ = pyxdf.load_xdf(file, [s.number for s in streams], dejitter_timestamps=False)
    loaded = {stream["info"]["stream_id"]: stream for stream in found}
    # pyxdf passes over a damaged chunk, and drops one last sample that some recorders garble.
    if any(len(loaded[s.number]["time_stamps"]) < s.n_samples - 1 for s in streams):
        raise InputError(UNREADABLE)
    return loaded


def _open(path: Path) -> BufferedIOBase:
    return gzip.open(path) if path.suffix.lower() in (".xdfz", ".gz") else path.open("rb")


def _survey(path: Path) -> list[_Stream]:
    """Each stream's header and length, from a file that is whole, without loading a sample."""
    streams: dict[int, _Stream] = {}
    with _open(path) as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise InputError(UNREADABLE)
        while width := file.read(1):
            size = _count(file, width)
            end = file.tell() + size
            check_unpacked(end)
            tag = int.from_bytes(_take(file, 2), "little")
            if tag in (_STREAM_HEADER, _SAMPLES):
                (number,) = struct.unpack("<I", _take(file, 4))
                if tag == _SAMPLES:
                    streams[number].n_samples += _count(file, _take(file, 1))
                else:
                    text = _take(file, min(size - 6, _MAX_HEADER_BYTES)).decode(errors="replace")
                    streams[number] = _Stream(number, ElementTree.fromstring(text))
            if file.tell() > end:
                raise InputError(UNREADABLE)
            if file.tell() < end:
                file.seek(end - 1)
                _take(file, 1)
    return list(streams.values())


def _count(file: BufferedIOBase, width: bytes) -> int:
    if width not in (b"\x01", b"\x04", b"\x08"):
        raise InputError(UNREADABLE)
    return int.from_bytes(_take(file, width[0]), "little")


def _take(file: BufferedIOBase, n_bytes: int) -> bytes:
    data = file.read(max(n_bytes, 0))
    if len(data) < n_bytes:
        raise InputError(TRUNCATED)
    return data
