"""A station's run as one append-only file, the same on its disk and on the server.

After `MAGIC` come frames: a tag byte, the body's length and a CRC-32 of tag and body
(both little-endian uint32), then the body. A crash can only tear the last frame.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from pydantic import TypeAdapter, ValidationError

from p300.errors import InputError, about, explain
from p300.recordings.records import (
    Abandoned,
    Decision,
    End,
    FlashShown,
    Header,
    JsonEntry,
    Marker,
    ModelUse,
    Note,
    Outcome,
    Record,
    Samples,
    Score,
    Span,
)
from p300.recordings.run import Flash, Recording, Run

SUFFIX = ".oddrun"
MAGIC = b"ODDRUN 1\n"
MAX_FRAME_BYTES = 256 * 2**20
MAX_LOST_VALUES = 2**27  # Gaps take no room in the file, but they do in memory.

_FRAME = struct.Struct("<cII")
_SAMPLES = struct.Struct("<QdH")
_MODEL = struct.Struct("<IQ")
_ENTRY: TypeAdapter[JsonEntry] = TypeAdapter(JsonEntry)


@dataclass(frozen=True, eq=False)
class StationRun:
    """All that a station logged. `run` leaves out abandoned selections; `shown` does not."""

    header: Header
    run: Run
    shown: tuple[FlashShown, ...]
    scores: tuple[Score, ...]
    decisions: tuple[Decision, ...]
    spans: tuple[Span, ...]
    abandoned: frozenset[int]
    models: tuple[ModelUse, ...]
    notes: tuple[Note, ...]
    end: End | None
    markers: tuple[Marker, ...] = ()

    @property
    def outcome(self) -> Outcome:
        return "interrupted" if self.end is None else self.end.outcome


def encode(record: Record) -> bytes:
    """Frame one record."""
    if isinstance(record, Samples):
        head = _SAMPLES.pack(record.first_sample, record.arrival_s, len(record.samples_uv))
        tag, body = b"S", head + record.samples_uv.astype("<f4").tobytes()
    elif isinstance(record, ModelUse):
        tag, body = b"M", _MODEL.pack(record.selection, record.first_sample) + record.model_file
    else:
        tag, body = b"J", record.model_dump_json().encode()
    return _FRAME.pack(tag, len(body), zlib.crc32(body, zlib.crc32(tag))) + body


def whole_length(stream: BinaryIO) -> int:
    """The number of bytes up to the end of the last whole record."""
    return max((end for _, _, end in _frames(stream)), default=len(MAGIC))


def read_records(stream: BinaryIO) -> Iterator[Record]:
    """Yield the records in order, holding one in memory at a time."""
    for tag, body, end in _frames(stream):
        try:
            yield _decode(tag, body)
        except ValidationError as error:
            raise InputError(f"the record before byte {end} is bad: {explain(error)}") from error
        except (struct.error, ValueError) as error:
            raise InputError(f"the record before byte {end} is bad: {error}") from error


def read_run_file(stream: BinaryIO, name: str) -> StationRun:
    """Read a whole run from a stream that can seek."""
    with about(name):
        entries: list[Record] = []
        n_samples = n_kept = 0
        for record in read_records(stream):
            if not isinstance(record, Samples):
                entries.append(record)
                continue
            if record.first_sample < n_samples:
                raise InputError(f"sample {record.first_sample} is stored twice")
            n_samples = record.first_sample + record.samples_uv.shape[1]
            n_kept += record.samples_uv.shape[1]
        if not entries or not isinstance(header := entries[0], Header):
            raise InputError("the run file has no header")
        if (n_samples - n_kept) * len(header.channels) > MAX_LOST_VALUES:
            raise InputError(f"{n_samples - n_kept} samples are missing, too many to fill in")
        recording = _read_signal(stream, header, n_samples)
    shown = tuple(entry for entry in entries if isinstance(entry, FlashShown))
    abandoned = frozenset(entry.selection for entry in entries if isinstance(entry, Abandoned))
    flashes = tuple(as_flash(flash) for flash in shown if flash.selection not in abandoned)
    return StationRun(
        header=header,
        run=Run(name, recording, flashes),
        shown=shown,
        scores=tuple(entry for entry in entries if isinstance(entry, Score)),
        decisions=tuple(entry for entry in entries if isinstance(entry, Decision)),
        spans=tuple(entry for entry in entries if isinstance(entry, Span)),
        abandoned=abandoned,
        models=tuple(entry for entry in entries if isinstance(entry, ModelUse)),
        notes=tuple(entry for entry in entries if isinstance(entry, Note)),
        end=next((entry for entry in entries if isinstance(entry, End)), None),
        markers=tuple(entry for entry in entries if isinstance(entry, Marker)),
    )


def as_flash(shown: FlashShown) -> Flash:
    """The row of a flash table that a logged flash stands for."""
    return Flash(
        shown.onset_s,
        shown.duration_s,
        shown.selection,
        shown.lit,
        shown.target,
        shown.step,
        shown.cycle,
    )


def _read_signal(stream: BinaryIO, header: Header, n_samples: int) -> Recording:
    """A second pass fills one array in place, so a long run is never in memory twice."""
    samples_uv = np.full((len(header.channels), n_samples), np.nan, dtype=np.float32)
    for tag, body, _ in _frames(stream):
        if tag == b"S":
            block = _decode_samples(body)
            n_channels, length = block.samples_uv.shape
            if n_channels != len(header.channels):
                raise InputError(
                    f"a block has {n_channels} channels, but the header names "
                    f"{len(header.channels)}"
                )
            samples_uv[:, block.first_sample : block.first_sample + length] = block.samples_uv
    return Recording(samples_uv, header.rate_hz, header.channels)


def _frames(stream: BinaryIO) -> Iterator[tuple[bytes, bytes, int]]:
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    opening = stream.read(len(MAGIC))
    if opening != MAGIC:
        if opening.startswith(b"ODDRUN ") and len(opening) == len(MAGIC):
            raise InputError("this run file has a newer format; upgrade Oddball to read it")
        raise InputError("this is not an Oddball run file")
    start = len(MAGIC)
    while start + _FRAME.size <= size:
        tag, length, checksum = _FRAME.unpack(stream.read(_FRAME.size))
        end = start + _FRAME.size + length
        if length <= MAX_FRAME_BYTES and end > size:
            return
        body = stream.read(length) if length <= MAX_FRAME_BYTES else b""
        if zlib.crc32(body, zlib.crc32(tag)) != checksum:
            # After a power cut, a file system may leave zeros where the last writes belonged.
            if length <= MAX_FRAME_BYTES and _only_zeros_follow(stream):
                return
            raise InputError(f"the run file is damaged at byte {start}")
        yield tag, body, end
        start = end


def _only_zeros_follow(stream: BinaryIO) -> bool:
    return not any(block.strip(b"\0") for block in iter(lambda: stream.read(2**20), b""))


def _decode(tag: bytes, body: bytes) -> Record:
    if tag == b"S":
        return _decode_samples(body)
    if tag == b"M":
        selection, first_sample = _MODEL.unpack_from(body)
        return ModelUse(selection, first_sample, body[_MODEL.size :])
    if tag == b"J":
        return _ENTRY.validate_json(body)
    raise ValueError(f"its tag {tag!r} is unknown")


def _decode_samples(body: bytes) -> Samples:
    first_sample, arrival_s, n_channels = _SAMPLES.unpack_from(body)
    values = np.frombuffer(body, dtype="<f4", offset=_SAMPLES.size)
    return Samples(first_sample, arrival_s, values.reshape(n_channels, -1))
