"""BrainVision: a header that names a data file and a marker file."""

import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from p300.errors import InputError
from p300.recordings.formats.beside import find_beside, need_beside
from p300.recordings.formats.brainvision_data import (
    Entries,
    choice,
    count,
    is_text,
    is_vectorized,
    read_numbers,
)
from p300.recordings.formats.channels import named_source
from p300.recordings.formats.source import (
    SIMULATED,
    Hints,
    Marker,
    Source,
    check_markers,
    check_size,
    uv_per,
)
from p300.recordings.formats.through_mne import ANNOTATIONS
from p300.recordings.formats.torn import count_warnings, cut_warnings, unknown_channel_starts
from p300.recordings.text import read_text

_SECTIONS = ("common infos", "ascii infos", "binary infos", "channel infos")
_ENTRY = re.compile(r"(\w+)\s*[=:](.*)")
_MARKER = re.compile(r"Mk\d+\s*=([^,]*),([^,]*),\s*(-?\d+)\s*(?:,\s*(\d*).*)?", re.IGNORECASE)
_NEW_SEGMENT = "New Segment/"


def read(path: Path, hints: Hints) -> Source:
    header = read_text(path).content
    entries = _entries(header)
    data_path, *marker_paths = _files(path, entries)
    choice(entries, "DataType", ("TIMEDOMAIN",))
    interval_us = _number(entries.get("samplinginterval", ""), "SamplingInterval")
    rate_hz = 1e6 / interval_us if interval_us else hints.rate_hz
    if rate_hz is None:
        raise InputError("does not state its sampling rate; give it with --rate")
    names, resolutions, units = zip(*_channels(entries), strict=True)
    markers, warnings = _markers(marker_paths[0], rate_hz) if marker_paths else ([], [])
    # An .ahdr's data has one more channel than it describes, which holds no signal.
    hidden = ("",) if path.suffix.lower() == ".ahdr" else ()
    numbers, torn = read_numbers(data_path, entries, (*names, *hidden))
    n_samples, n_stated = numbers.shape[1], count(entries, "DataPoints")
    what = f"its data file {data_path.name}"
    if not n_stated and any(marker.onset_s * rate_hz > n_samples + 0.5 for marker in markers):
        if is_vectorized(entries) and not is_text(entries):
            raise unknown_channel_starts(what, short=True)
        torn = True
    warnings += count_warnings(n_samples, n_stated, rate_hz, torn=torn, what=what)
    n_cuts = sum(marker.code.startswith(_NEW_SEGMENT) for marker in markers)
    source = named_source(
        "BrainVision",
        numbers[: len(names)] * np.array(resolutions)[:, None],
        rate_hz,
        hints,
        described=(names, ["" if uv_per(unit) else "misc" for unit in units], units),
        markers=markers,
        warnings=warnings + cut_warnings(n_cuts, "New Segment markers"),
    )
    return replace(source, simulated=SIMULATED in header)


def companions(path: Path) -> list[Path]:
    return _files(path, _entries(read_text(path).content))


def _entries(header: str) -> Entries:
    if not re.match(r"\s*Brain ?(Vision|Products)", header, re.IGNORECASE):
        raise InputError("is not a BrainVision header, which begins with 'Brain Vision'")
    entries, section = {}, ""
    for line in map(str.strip, header.split("\n")):
        if line.startswith("["):
            section = line.strip("[]").strip().lower()
        elif section in _SECTIONS and (entry := _ENTRY.fullmatch(line)):
            entries[entry[1].lower()] = entry[2].strip()
    return entries


def _files(path: Path, entries: Entries) -> list[Path]:
    """`$b` in a file's name stands for the header's own."""
    data, marks = (
        entries.get(key, "").replace("$b", path.stem) for key in ("datafile", "markerfile")
    )
    renamed = find_beside(path, data, PureWindowsPath(data).suffix or ".eeg")
    files = [renamed or need_beside(path, data, ".eeg", "data file")]
    if marks:
        suffix = path.suffix.lower().replace("hdr", "mrk")
        files.append(need_beside(path, marks, suffix, "marker file"))
    return files


def _channels(entries: Entries) -> list[tuple[str, float, str]]:
    """Each channel's name, resolution and unit, which are 1 and µV unless stated."""
    n_channels = count(entries, "NumberOfChannels")
    check_size(n_channels, 0)
    if not n_channels:
        raise InputError("does not state its NumberOfChannels")
    channels = []
    for number in range(1, n_channels + 1):
        name, _, resolution, unit, *_ = (entries.get(f"ch{number}", "") + ",,,").split(",")
        step = _number(resolution, f"resolution for channel {number}") or 1.0
        channels.append((name.replace(r"\1", ","), step, unit.strip().removeprefix("Â") or "µV"))
    return channels


def _number(text: str, what: str) -> float:
    try:
        return float(text.strip().replace(",", ".") or 0)
    except ValueError:
        raise InputError(f"has a {what} that is no number") from None


def _markers(path: Path, rate_hz: float) -> tuple[list[Marker], list[str]]:
    """The markers but for the one that opens the recording, and warnings of lines left out."""
    content = read_text(path).content
    *lines, last = (line.strip() for line in content.split("\n"))
    # A last line with no end is whole if it reaches its fifth field, the channel.
    unended = bool(last) and not last.startswith((";", "[")) and last.count(",") < 4
    torn = unended or "[marker infos]" not in content.lower()
    listed = [line for line in (*lines, last * (not unended)) if re.match(r"[Mm]k\d", line)]
    check_markers(len(listed))
    found = [match for line in listed if (match := _MARKER.fullmatch(line))]
    markers = [
        Marker(
            (int(match[3]) - 1) / rate_hz,
            int(match[4] or 0) / rate_hz,
            f"{match[1]}/{match[2]}".replace(r"\1", ","),
            ANNOTATIONS,
        )
        for match in found
    ]
    what, warnings = f"its marker file {path.name}", []
    if torn:
        warnings.append(f"{what} is truncated; the {len(markers)} markers that are whole were read")
    if len(found) < len(listed):
        warnings.append(f"{what} has {len(listed) - len(found)} markers without a position")
    return [m for m in markers if m.onset_s > 0 or not m.code.startswith(_NEW_SEGMENT)], warnings
