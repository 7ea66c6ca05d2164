"""A station's run as one append-only file, the same on its disk and on the server.

After `MAGIC` come frames: a tag byte, the body's length and a CRC-32 of tag and body
(both little-endian uint32), then the body. A crash can only tear the last frame.

Format 2 adds the frames of trigger and photodiode channels. A run with none is still format 1.
"""

import io
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from pydantic import TypeAdapter, ValidationError

from p300.arrays import Floats
from p300.errors import InputError, about, explain
from p300.recordings.conduct import with_conduct
from p300.recordings.records import (
    Abandoned,
    AuxSamples,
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
    TaskEntry,
)
from p300.recordings.run import Flash, Recording, Run

SUFFIX = ".oddrun"
MAGIC = b"ODDRUN 1\n"
_MAGIC_2 = b"ODDRUN 2\n"
MAX_FRAME_BYTES = 256 * 2**20
MAX_LOST_VALUES = 2**27  # Gaps take no room in the file, but they do in memory.
MAX_RECORDS = 5_000_000
MAX_ENTRIES = 900_000  # Those other than samples: hours of flashes, markers and scores.
MAX_ENTRY_BYTES = 2**20
MAX_JSON_BYTES = 128 * 2**20
# Within these a run cannot take much more memory than its file does. Hours of spelling fit.
USUAL_LOST_VALUES = 2**22
USUAL_RECORDS = 500_000
USUAL_ENTRIES = 150_000
USUAL_JSON_BYTES = 16 * 2**20

_FRAME = struct.Struct("<cII")
_SAMPLES = struct.Struct("<QdH")
_SAMPLE = np.dtype("<f4")
_AUX_SAMPLE = np.dtype("<f8")
_SAMPLE_TYPES: dict[bytes, np.dtype[Any]] = {b"S": _SAMPLE, b"A": _AUX_SAMPLE}
_BATCH_BYTES = 2**20
_MODEL = struct.Struct("<IQ")
_ENTRY: TypeAdapter[JsonEntry] = TypeAdapter(JsonEntry)

# Its first sample and the one after its last, its channels, and where its values start and end.
_Block = tuple[int, int, int, int, int]


class UnusualRunError(Exception):
    """A run may take far more memory than its file's size suggests."""


@dataclass(frozen=True, eq=False)
class StationRun:
    """All that a station logged. `run` leaves out abandoned selections; `shown` does not.

    aux: shape (n_sensors, n_samples), NaN where lost; None if the header has no sensors.
    task_log: the key presses, count and rests, from which `run` has its `conduct`.
    """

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
    aux: Floats | None = None
    task_log: tuple[TaskEntry, ...] = ()

    @property
    def outcome(self) -> Outcome:
        return "interrupted" if self.end is None else self.end.outcome


def opening(header: Header) -> bytes:
    """The start of a run's file, in the oldest format that can hold the run."""
    return (_MAGIC_2 if header.sensors else MAGIC) + encode(header)


def encode(record: Record) -> bytes:
    """Frame one record."""
    if isinstance(record, Samples):
        head = _SAMPLES.pack(record.first_sample, record.arrival_s, len(record.samples_uv))
        tag, body = b"S", head + record.samples_uv.astype("<f4").tobytes()
    elif isinstance(record, AuxSamples):
        head = _SAMPLES.pack(record.first_sample, 0.0, len(record.values))
        tag, body = b"A", head + record.values.astype(_AUX_SAMPLE).tobytes()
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
        yield _decode_frame(tag, body, end)


def read_run_file(stream: BinaryIO, name: str, *, wary: bool = False) -> StationRun:
    """Read a whole run from a stream that can seek.

    wary: raise `UnusualRunError` before the run can swell, so that it can be tried under a cap.
    """
    with about(name):
        entries, blocks = _take_stock(stream, wary=wary)
        header = _header_of(entries)
        n_samples = blocks[b"S"][-1][1] if blocks[b"S"] else 0
        # A crash may leave the sensors' last block without the EEG's.
        aux_blocks = [block for block in blocks[b"A"] if block[1] <= n_samples]
        n_lost = len(header.channels) * _n_lost(blocks[b"S"], n_samples)
        if (
            wary
            and n_lost + len(header.sensors) * _n_lost(aux_blocks, n_samples) > USUAL_LOST_VALUES
        ):
            raise UnusualRunError
        samples_uv = _read_signal(stream, blocks[b"S"], (len(header.channels), n_samples), _SAMPLE)
        aux = _read_signal(stream, aux_blocks, (len(header.sensors), n_samples), _AUX_SAMPLE)
    recording = Recording(samples_uv, header.rate_hz, header.channels, header.bridged_s)
    return _station_run(name, entries, recording, aux if header.sensors else None)


def read_outline(stream: BinaryIO, name: str) -> StationRun:
    """Read a run without its signal, in little memory however long it is.

    In its place is one channel that is NaN where samples were lost, and zero elsewhere.
    """
    with about(name):
        entries, blocks = _take_stock(stream)
        header = _header_of(entries)
    arrived = np.full((1, blocks[b"S"][-1][1] if blocks[b"S"] else 0), np.nan, _SAMPLE)
    for first, stop, *_ in blocks[b"S"]:
        arrived[:, first:stop] = 0
    recording = Recording(arrived, header.rate_hz, ("arrived",), header.bridged_s)
    return _station_run(name, entries, recording, None)


def _header_of(entries: list[Record]) -> Header:
    if not entries or not isinstance(header := entries[0], Header):
        raise InputError("the run file has no header")
    return header


def _station_run(
    name: str, entries: list[Record], recording: Recording, aux: Floats | None
) -> StationRun:
    kinds: defaultdict[type, list[Any]] = defaultdict(list)
    for entry in entries:
        kinds[type(entry)].append(entry)
    abandoned = frozenset(entry.selection for entry in kinds[Abandoned])
    flashes = (as_flash(flash) for flash in kinds[FlashShown] if flash.selection not in abandoned)
    task_log = tuple(entry for entry in entries if isinstance(entry, TaskEntry))
    return StationRun(
        header=_header_of(entries),
        run=with_conduct(Run(name, recording, tuple(flashes)), task_log),
        shown=tuple(kinds[FlashShown]),
        scores=tuple(kinds[Score]),
        decisions=tuple(kinds[Decision]),
        spans=tuple(kinds[Span]),
        abandoned=abandoned,
        models=tuple(kinds[ModelUse]),
        notes=tuple(kinds[Note]),
        end=next(iter(kinds[End]), None),
        markers=tuple(kinds[Marker]),
        aux=aux,
        task_log=task_log,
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
        role=shown.role,
        response_s=shown.response_s,
        picture=shown.picture,
        chosen_by=shown.chosen_by,
    )


def _take_stock(
    stream: BinaryIO, *, wary: bool = False
) -> tuple[list[Record], dict[bytes, list[_Block]]]:
    """Check every frame, and decode all but the samples, which are only located."""
    entries: list[Record] = []
    blocks: dict[bytes, list[_Block]] = {tag: [] for tag in _SAMPLE_TYPES}
    n_blocks = n_json_bytes = 0
    most_entries, most_records, most_json_bytes = (
        (USUAL_ENTRIES, USUAL_RECORDS, USUAL_JSON_BYTES)
        if wary
        else (MAX_ENTRIES, MAX_RECORDS, MAX_JSON_BYTES)
    )
    for tag, body, end in _frames(stream):
        n_json_bytes += len(body) if tag == b"J" else 0
        if (
            len(entries) >= most_entries
            or n_blocks + len(entries) >= most_records
            or n_json_bytes > most_json_bytes
        ):
            if wary:
                raise UnusualRunError
            raise InputError(
                f"the run is over the limit of {MAX_RECORDS:,} records, of which {MAX_ENTRIES:,} "
                f"and {MAX_JSON_BYTES // 2**20} MiB may be flashes, scores and the like"
            )
        if tag in blocks and (n_bytes := len(body) - _SAMPLES.size) >= 0:
            first, _, n_channels = _SAMPLES.unpack_from(body)
            width, earlier = _SAMPLE_TYPES[tag].itemsize * n_channels, blocks[tag]
            if width and not n_bytes % width:
                if earlier and first < earlier[-1][1]:
                    raise InputError(f"sample {first} is stored twice")
                earlier.append((first, first + n_bytes // width, n_channels, end - n_bytes, end))
                n_blocks += 1
                continue
        entries.append(_decode_frame(tag, body, end))  # It says what is wrong with a bad block.
    return entries, blocks


def _n_lost(blocks: list[_Block], n_samples: int) -> int:
    return n_samples - sum(block[1] - block[0] for block in blocks)


def _read_signal(
    stream: BinaryIO, blocks: list[_Block], shape: tuple[int, int], dtype: np.dtype[Any]
) -> Floats:
    """A second pass fills one array in place, so a long run is never in memory twice."""
    n_channels, n_samples = shape
    n_lost = _n_lost(blocks, n_samples)
    if n_lost * n_channels > MAX_LOST_VALUES:
        raise InputError(f"{n_lost} samples are missing, too many to fill in")
    if other := next((block[2] for block in blocks if block[2] != n_channels), None):
        raise InputError(f"a block has {other} channels, but the header names {n_channels}")
    samples_uv = np.full(shape, np.nan, dtype=dtype)
    for batch in _batches(blocks):
        origin = stream.seek(batch[0][3])
        data = stream.read(batch[-1][4] - origin)
        parts = [data[start - origin : end - origin] for _, _, _, start, end in batch]
        samples_uv[:, batch[0][0] : batch[-1][1]] = _side_by_side(parts, n_channels, dtype)
    return samples_uv


def _side_by_side(parts: list[bytes], n_channels: int, dtype: np.dtype[Any]) -> Floats:
    """Join blocks of any widths, each stored channel by channel, with no array made for each."""
    values = np.frombuffer(b"".join(parts), dtype)
    if len(parts) == 1:
        return values.reshape(n_channels, len(values) // n_channels)
    widths = np.array([len(part) for part in parts]) // (dtype.itemsize * n_channels)
    before = np.repeat(np.cumsum(widths) - widths, widths)
    first_channel = np.arange(len(before)) + (n_channels - 1) * before
    return values.take(first_channel + np.outer(np.arange(n_channels), np.repeat(widths, widths)))


def _batches(blocks: list[_Block]) -> Iterator[list[_Block]]:
    """Blocks with no gap between them. A station writes 25 a second, too many to copy singly."""
    batch: list[_Block] = []
    for block in blocks:
        if batch and (block[0] != batch[-1][1] or block[4] - batch[0][3] > _BATCH_BYTES):
            yield batch
            batch = []
        batch.append(block)
    if batch:
        yield batch


def _frames(stream: BinaryIO) -> Iterator[tuple[bytes, bytes, int]]:
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    magic = stream.read(len(MAGIC))
    if magic not in (MAGIC, _MAGIC_2):
        if magic.startswith(b"ODDRUN ") and len(magic) == len(MAGIC):
            raise InputError("this run file has a newer format; upgrade Oddball to read it")
        raise InputError("this is not an Oddball run file")
    start = len(MAGIC)
    read, head = stream.read, _FRAME.size  # Looked up once: a run has 100,000 frames an hour.
    while start + head <= size:
        tag, length, checksum = _FRAME.unpack(read(head))
        end = start + head + length
        if length <= MAX_FRAME_BYTES and end > size:
            return
        body = read(length) if length <= MAX_FRAME_BYTES else b""
        if zlib.crc32(body, zlib.crc32(tag)) != checksum:
            # After a power cut, a file system may leave zeros where the last writes belonged.
            if length <= MAX_FRAME_BYTES and _only_zeros_follow(stream):
                return
            raise InputError(f"the run file is damaged at byte {start}")
        yield tag, body, end
        start = end


def _only_zeros_follow(stream: BinaryIO) -> bool:
    return not any(block.strip(b"\0") for block in iter(lambda: stream.read(2**20), b""))


def _decode_frame(tag: bytes, body: bytes, end: int) -> Record:
    try:
        return _decode(tag, body)
    except ValidationError as error:
        raise InputError(f"the record before byte {end} is bad: {explain(error)}") from error
    except (struct.error, ValueError) as error:
        raise InputError(f"the record before byte {end} is bad: {error}") from error


def _decode(tag: bytes, body: bytes) -> Record:
    if tag in _SAMPLE_TYPES:
        return _decode_samples(tag, body)
    if tag == b"M":
        selection, first_sample = _MODEL.unpack_from(body)
        return ModelUse(selection, first_sample, body[_MODEL.size :])
    if tag == b"J":
        if len(body) > MAX_ENTRY_BYTES:
            raise ValueError(f"it is over the limit of {MAX_ENTRY_BYTES // 2**20} MiB")
        entry = _ENTRY.validate_json(body)
        if isinstance(entry, Header) and "bridged_s" not in entry.model_fields_set:
            return entry.model_copy(update={"bridged_s": 0.0})  # Its station did not bridge.
        return entry
    raise ValueError(f"its tag {tag!r} is unknown")


def _decode_samples(tag: bytes, body: bytes) -> Samples | AuxSamples:
    first_sample, arrival_s, n_channels = _SAMPLES.unpack_from(body)
    values = np.frombuffer(body, _SAMPLE_TYPES[tag], offset=_SAMPLES.size).reshape(n_channels, -1)
    if tag == b"A":
        return AuxSamples(first_sample, values)
    return Samples(first_sample, arrival_s, values)
