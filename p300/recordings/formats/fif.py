"""FIF, MNE's own format: whole, cropped, gzipped or split over several files."""

import gzip
import struct
from pathlib import Path, PureWindowsPath

from p300.errors import InputError
from p300.recordings.formats.source import (
    TRUNCATED,
    UNREADABLE,
    Hints,
    Source,
    check_unpacked,
)
from p300.recordings.formats.through_mne import quiet_mne, source_from

_TAG = struct.Struct(">iiii")  # kind, type, size, place of the next tag
_FILE_ID, _BLOCK_START, _BLOCK_END, _ROLE, _FILE_NAME = 100, 104, 105, 115, 118
_NEXT_FILE = struct.pack(">i", 2)
_MAX_TAGS = 1_000_000


def read(path: Path, hints: Hints) -> Source:
    companions(path)
    with quiet_mne():
        import mne.io

        # The general reader would first import the code for some thirty formats.
        return source_from(mne.io.read_raw_fif(path, verbose="warning"), "FIF", hints)


def companions(path: Path) -> list[Path]:
    """The later parts of a split file, each checked to be whole."""
    parts = [path]
    while (name := _walk(parts[-1])) is not None:
        if PureWindowsPath(name).name != name or path.with_name(name) in parts:
            raise InputError("names a next part that is no new file in its own folder")
        if not path.with_name(name).is_file():
            raise InputError(
                f"is split, and part {len(parts) + 1} is missing; put all parts in one folder "
                "under the names that they were saved with"
            )
        parts.append(path.with_name(name))
    return parts[1:]


def _walk(path: Path) -> str | None:
    """Step through the tags, as MNE would read half a file, and give the next part's name."""
    depth, role, next_name = 0, b"", None
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
        for index in range(_MAX_TAGS):
            head = stream.read(_TAG.size)
            if len(head) < _TAG.size:
                if head or depth or index < 4:
                    raise InputError(TRUNCATED)
                return next_name
            kind, _, size, following = _TAG.unpack(head)
            if size < 0 or (index == 0 and kind != _FILE_ID):
                raise InputError(UNREADABLE)
            end = max(stream.tell() + size, following)
            check_unpacked(end)
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if kind == _ROLE:
                role = stream.read(4)
            elif kind == _FILE_NAME and role == _NEXT_FILE:
                next_name = stream.read(min(size, 4096)).decode("latin-1")
            if following < 0 and not depth:
                return next_name
            stream.seek(end)
    raise InputError(f"has more than the limit of {_MAX_TAGS:,} tags; split it into runs")
