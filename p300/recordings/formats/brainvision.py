"""BrainVision: a header that names a data file and a marker file."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from p300.errors import InputError
from p300.recordings.formats.beside import need_beside
from p300.recordings.formats.source import (
    COPY_AGAIN,
    SIMULATED,
    Hints,
    Source,
    check_markers,
    check_size,
)
from p300.recordings.formats.through_mne import quiet_mne, source_from
from p300.recordings.text import read_text

_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_POSITION = re.compile(r"^Mk\d+=[^,\n]*,[^,\n]*,(\d+)", re.MULTILINE)


def read(path: Path, hints: Hints) -> Source:
    header = _text(path)
    data_path, *marker_paths = _files(path, header)
    markers = _text(marker_paths[0]) if marker_paths else ""
    positions = [int(position) for position in _POSITION.findall(markers)]
    check_markers(len(positions))
    n_channels = int(_value(header, "NumberOfChannels"))
    n_promised = int(_value(header, "DataPoints") or 0)
    check_size(n_channels, n_promised)
    frame = n_channels * _SAMPLE_BYTES.get(_value(header, "BinaryFormat"), 0)
    cut = InputError(f"its data file {data_path.name} is truncated; {COPY_AGAIN}")
    if frame and path.suffix.lower() == ".vhdr" and data_path.stat().st_size % frame:
        raise cut
    # MNE gets tidy copies of both texts, which name the files that were found and no others.
    with quiet_mne(), TemporaryDirectory() as folder:
        import mne.io

        copy = Path(folder, f"copy{path.suffix.lower()}")
        marker_copy = copy.with_suffix(copy.suffix.replace("hdr", "mrk"))
        if markers:
            marker_copy.write_text(_with(markers, Codepage="UTF-8"), encoding="utf-8")
        tidy = _with(
            header.partition("[Comment]")[0],
            Codepage="UTF-8",
            DataFile=str(data_path.absolute()),
            MarkerFile=marker_copy.name if markers else "",
        )
        copy.write_text(tidy, encoding="utf-8")
        raw = mne.io.read_raw_brainvision(copy, verbose="warning")
        if max([n_promised, *(position - 1 for position in positions)]) > raw.n_times:
            raise cut
        source = source_from(raw, "BrainVision", hints)
    return replace(source, simulated=SIMULATED in header)


def companions(path: Path) -> list[Path]:
    return _files(path, _text(path))


def _files(path: Path, header: str) -> list[Path]:
    if not re.match(r"Brain ?(Vision|Products)", header, re.IGNORECASE):
        raise InputError("is not a BrainVision header, which begins with 'Brain Vision'")
    files = [need_beside(path, _value(header, "DataFile"), ".eeg", "data file")]
    if named := _value(header, "MarkerFile"):
        suffix = path.suffix.lower().replace("hdr", "mrk")
        files.append(need_beside(path, named, suffix, "marker file"))
    return files


def _text(path: Path) -> str:
    # Indenting would make a line go on from the one above it.
    return "".join(f"{line.strip()}\n" for line in read_text(path).content.strip().split("\n"))


def _entry(key: str) -> re.Pattern[str]:
    return re.compile(rf"^{key}[ \t]*[=:](.*)\n?", re.MULTILINE | re.IGNORECASE)


def _value(text: str, key: str) -> str:
    match = _entry(key).search(text)
    return match[1].strip() if match else ""


def _with(text: str, **entries: str) -> str:
    """The text with these entries in its common section, and nowhere else."""
    for key in entries:
        text = _entry(key).sub("", text)
    lines = "".join(f"\n{key}={value}" for key, value in entries.items() if value)
    return re.sub(r"\[Common [Ii]nfos\]", lambda match: match[0] + lines, text, count=1)
