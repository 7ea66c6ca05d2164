"""FIF, MNE's own format: whole, cropped, gzipped or split over several files."""

import shutil
import struct
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from p300.errors import InputError
from p300.recordings.formats.source import TRUNCATED, UNREADABLE, Hints, Source, check_unpacked
from p300.recordings.formats.through_mne import quiet_mne, source_from
from p300.recordings.formats.torn import (
    only_zeros_follow,
    open_unpacked,
    start_of_zeros,
    torn_warning,
    unpacked_size,
    write_mended,
)

_TAG = struct.Struct(">iiii")  # kind, type, size, place of the next tag
_FILE_ID, _DIRECTORY_PLACE, _BLOCK_START, _BLOCK_END, _NOTHING = 100, 101, 104, 105, 108
_ROLE, _FILE_NAME, _N_CHANNELS, _SAMPLES = 115, 118, 200, 300
_INTEGER = 3
_BYTES_OF_TYPE = {2: 2, 3: 4, 4: 4, 5: 8, 16: 2}
_NEXT_FILE = 2
_MAX_TAGS = 1_000_000


@dataclass
class _Part:
    """What the tags of one file say.

    n_whole: the bytes of its whole tags. blocks: those still open there, outermost first.
    head: its opening, with no pointer to a directory. salvaged: the whole samples of a torn tag.
    """

    path: Path
    torn: bool
    next_name: str | None = None
    n_whole: int = 0
    has_samples: bool = False
    blocks: list[bytes] = field(default_factory=list)
    head: bytes = b""
    salvaged: bytes = b""


def read(path: Path, hints: Hints) -> Source:
    *earlier, last = _parts(path)
    if not last.torn:
        return _read_whole(path, hints)
    if not last.has_samples:
        raise InputError(TRUNCATED)
    ends = [_TAG.pack(_BLOCK_END, _INTEGER, 4, 0) + block for block in reversed(last.blocks)]
    tail = b"".join([last.salvaged, *ends, _TAG.pack(_NOTHING, 0, 0, -1)])
    with TemporaryDirectory() as folder:
        for part in earlier:
            shutil.copyfile(part.path, Path(folder, part.path.name))
        write_mended(
            last.path, Path(folder, last.path.name), last.n_whole, head=last.head, tail=tail
        )
        source = _read_whole(Path(folder, path.name), hints)
    return replace(source, warnings=(torn_warning(source.recording.duration_s), *source.warnings))


def companions(path: Path) -> list[Path]:
    """The later parts of a split file."""
    return [part.path for part in _parts(path)[1:]]


def _read_whole(path: Path, hints: Hints) -> Source:
    with quiet_mne():
        import mne.io

        # The general reader would first import the code for some thirty formats.
        return source_from(mne.io.read_raw_fif(path, verbose="warning"), "FIF", hints)


def _parts(path: Path) -> list[_Part]:
    parts = [_walk(path)]
    while (name := parts[-1].next_name) is not None:
        if parts[-1].torn:
            raise InputError(f"is split, and part {len(parts)} {TRUNCATED}")
        if PureWindowsPath(name).name != name or name in (part.path.name for part in parts):
            raise InputError("names a next part that is no new file in its own folder")
        if not path.with_name(name).is_file():
            raise InputError(
                f"is split, and part {len(parts) + 1} is missing; put all parts in one folder "
                "under the names that they were saved with"
            )
        parts.append(_walk(path.with_name(name)))
    return parts


def _walk(path: Path) -> _Part:
    """Step through the tags, since MNE would read half a file without a word."""
    n_bytes, torn = unpacked_size(path)
    part = _tags(path, n_bytes, torn=torn)
    if part.n_whole < n_bytes and part.torn and not part.salvaged:
        start = start_of_zeros(path, part.n_whole)  # The last tag may only look whole.
        return _tags(path, start, torn=True) if start < part.n_whole else part
    return part


def _tags(path: Path, n_bytes: int, *, torn: bool) -> _Part:
    part, numbers = _Part(path, torn), {_ROLE: 0, _N_CHANNELS: 0}
    with open_unpacked(path) as stream:
        for index in range(_MAX_TAGS):
            left = n_bytes - part.n_whole - _TAG.size
            head = stream.read(_TAG.size) if left >= 0 else b""
            if not head or (not any(head) and only_zeros_follow(stream, n_bytes)):
                part.torn |= bool(part.blocks) or part.n_whole < n_bytes or index < 4
                return part
            kind, type_, size, following = _TAG.unpack(head)
            if index == 0 and kind != _FILE_ID:
                raise InputError("cannot be read as EEG: it does not begin as a FIF file does")
            if size < 0 or not any(head):
                raise InputError(UNREADABLE)
            if size > left:
                frame = numbers[_N_CHANNELS] * _BYTES_OF_TYPE.get(type_, 0)
                if kind == _SAMPLES and 0 < frame <= left:
                    size = left - left % frame
                    part.salvaged = _TAG.pack(kind, type_, size, 0) + stream.read(size)
                return replace(part, torn=True, has_samples=part.has_samples or bool(part.salvaged))
            body = b"" if kind == _SAMPLES else stream.read(min(size, 4096))
            part.has_samples |= kind == _SAMPLES
            if index == 0:
                part.head = head + body
            elif index == 1 and kind == _DIRECTORY_PLACE:
                part.head += head + b"\xff" * size
            elif kind == _BLOCK_START:
                part.blocks.append(body[:4])
            elif kind == _BLOCK_END:
                del part.blocks[-1:]
            elif kind in numbers:
                numbers[kind] = int.from_bytes(body[:4], "big")
            elif kind == _FILE_NAME and numbers[_ROLE] == _NEXT_FILE:
                part.next_name = body.decode("latin-1")
            part.n_whole = min(max(part.n_whole + _TAG.size + size, following), n_bytes)
            check_unpacked(part.n_whole)
            if following < 0 and not part.blocks:
                return part
            stream.seek(part.n_whole)
    raise InputError(f"has more than the limit of {_MAX_TAGS:,} tags; split it into runs")
