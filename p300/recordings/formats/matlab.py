"""MATLAB files, measured before they are loaded: a small one can unpack into a huge one."""

import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from p300.errors import InputError
from p300.recordings.formats.source import TRUNCATED, check_unpacked

MAX_CELLS = 5_000_000

_HEADER_BYTES = 128
_COMPRESSED = 15
_PIECE_BYTES = 2**22
# The flags and dimensions that open a cell array or a structure, which SciPy allocates on trust.
_CONTAINER = re.compile(rb"\x06\0\0\0\x08\0\0\0[\x01-\x03].{7}\x05\0\0\0(.)\0\0\0", re.DOTALL)
_OVERLAP = 512


def load(path: Path, names: tuple[str, ...] | None = None) -> dict[str, Any]:
    """The named variables, or all, with each structure as a dictionary of lists."""
    import pymatreader

    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
        if header[124:] == b"\x00\x01IM":
            _measure_version_5(stream, path.stat().st_size)
        elif header[124:] == b"\x00\x02IM":
            _measure_hdf5(path)
        elif header.startswith(b"MATLAB") and len(header) < _HEADER_BYTES:
            raise InputError(TRUNCATED)
        else:
            raise InputError(
                "is not a little-endian MATLAB file of version 5 to 7.3; load it in MATLAB or "
                "Octave, and save it with -v7"
            )
    with warnings.catch_warnings(action="ignore"):  # About MATLAB objects, which are not used.
        return dict(pymatreader.read_mat(path, variable_names=names and list(names)))


def _measure_version_5(stream: BinaryIO, file_bytes: int) -> None:
    n_unpacked = 0
    while tag := stream.read(8):
        kind, size = struct.unpack("<II", tag.ljust(8, b"\xff"))
        if stream.tell() + size > file_bytes:
            raise InputError(TRUNCATED)
        window = b""
        for piece in _pieces(stream, size, packed=kind == _COMPRESSED):
            n_unpacked += len(piece)
            check_unpacked(n_unpacked)
            window = window[-_OVERLAP:] + piece
            for match in _CONTAINER.finditer(window):
                sizes = window[match.end() : match.end() + match[1][0]]
                if math.prod(struct.unpack_from(f"<{len(sizes) // 4}I", sizes)) > MAX_CELLS:
                    raise InputError(f"claims a list of more than the limit of {MAX_CELLS:,} items")


def _pieces(stream: BinaryIO, size: int, *, packed: bool) -> Iterator[bytes]:
    unpacker = zlib.decompressobj()
    for start in range(0, size, _PIECE_BYTES):
        data = stream.read(min(_PIECE_BYTES, size - start))
        if not packed:
            yield data
        while packed and data and not unpacker.eof:
            yield unpacker.decompress(data, _PIECE_BYTES)
            data = unpacker.unconsumed_tail


def _measure_hdf5(path: Path) -> None:
    import h5py

    n_unpacked = 0
    with h5py.File(path, "r") as file:
        links: list[tuple[str, Any]] = []
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            item = file[name] if isinstance(link, h5py.HardLink) else None
            is_array = isinstance(item, h5py.Dataset)
            if item is None or (is_array and (item.external or item.is_virtual)):
                raise InputError("links to data in other files, which are not opened")
            n_unpacked += item.nbytes if is_array else 0
            check_unpacked(n_unpacked)
