"""The numbers in a BrainVision data file: binary or text, multiplexed or vectorized."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from p300.arrays import Floats, Ints
from p300.errors import InputError
from p300.recordings.formats.source import COPY_AGAIN, check_size
from p300.recordings.formats.torn import in_likely_byte_order, unknown_channel_starts, whole_samples
from p300.recordings.text import decode_text

MAX_TEXT_BYTES = 512 * 2**20

Entries = Mapping[str, str]
"""A header's values, by their keys in lower case."""

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def count(entries: Entries, key: str) -> int:
    """A whole number in the header, or 0 if it is absent."""
    text = entries.get(key.lower()) or "0"
    if not text.isdecimal() or len(text) > 18:
        raise InputError(f"has a {key} that is no whole number")
    return int(text)


def choice(entries: Entries, key: str, known: Sequence[str]) -> str:
    """One of the known values of a key. The first of them is the default."""
    value = entries.get(key.lower(), "").upper() or known[0]
    if value not in known:
        raise InputError(
            f"has a {key} other than {' or '.join(known)}, which is not read; export it as such"
        )
    return value


def is_vectorized(entries: Entries) -> bool:
    return choice(entries, "DataOrientation", ("MULTIPLEXED", "VECTORIZED")) == "VECTORIZED"


def is_text(entries: Entries) -> bool:
    kinds = ("BINARY", "ASCII") if "binaryformat" in entries else ("ASCII", "BINARY")
    return choice(entries, "DataFormat", kinds) == "ASCII"


def read_numbers(path: Path, entries: Entries, names: Sequence[str]) -> tuple[Floats, bool]:
    """The unscaled numbers, (n_channels, n_samples), and whether a torn end was left out."""
    what = f"its data file {path.name}"
    if is_text(entries):
        return _text(path, entries, names, what)
    return _binary(path, entries, len(names), what)


def _binary(path: Path, entries: Entries, n_channels: int, what: str) -> tuple[Floats, bool]:
    is_big = choice(entries, "UseBigEndianOrder", ("NO", "YES")) == "YES"
    kind = np.dtype("<>"[is_big] + _TYPES[choice(entries, "BinaryFormat", tuple(_TYPES))])
    start, n_stated = count(entries, "DataOffset"), count(entries, "DataPoints")
    n_bytes = max(0, path.stat().st_size - start - count(entries, "TrailerSize"))
    frame = n_channels * kind.itemsize
    check_size(n_channels, n_bytes // frame)
    if not n_bytes:
        raise InputError(f"{what} is truncated before its first sample; {COPY_AGAIN}")
    data = np.fromfile(path, np.uint8, n_bytes, offset=start)

    def numbers(data: Ints) -> Floats:
        whole: Floats = data[: len(data) - len(data) % kind.itemsize].view(kind)
        # Writers disagree on whether UseBigEndianOrder holds for floats too.
        return in_likely_byte_order(whole) if is_big and kind.kind == "f" else whole

    if n_skipped := count(entries, "SegmentHeaderSize"):
        step = n_skipped + frame * count(entries, "SegmentDataPoints")
        if step == n_skipped or is_vectorized(entries):
            raise InputError(
                "has segment headers, which are read only in MULTIPLEXED data with "
                "SegmentDataPoints; export it without them"
            )
        data = data[np.resize(np.arange(min(step, n_bytes)) >= n_skipped, n_bytes)]
    if not is_vectorized(entries):
        return whole_samples(numbers(data), n_channels, n_stated, what), len(data) % frame > 0
    n_skipped = count(entries, "ChannelOffset")
    n_samples, rest = divmod(n_bytes - n_channels * n_skipped, frame)
    if rest or n_samples <= 0 or n_stated not in (0, n_samples):
        raise unknown_channel_starts(what, short=not 0 < n_stated <= n_samples)
    return numbers(data.reshape(n_channels, -1)[:, n_skipped:].ravel()).reshape(
        n_channels, -1
    ), False


def _text(path: Path, entries: Entries, names: Sequence[str], what: str) -> tuple[Floats, bool]:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{what} is larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
    content = decode_text(path.read_bytes()).content
    n_titles, n_labels = count(entries, "SkipLines"), count(entries, "SkipColumns")
    numbered = enumerate(content.split("\n")[n_titles:], start=n_titles + 1)
    lines = [(number, line.strip()) for number, line in numbered if line.strip()]
    decimal, unended = entries.get("decimalsymbol") or ".", not content[-1:].isspace()
    separators = str.maketrans({";": " ", ",": " ", decimal[0]: "."})

    def row(index: int, label: str = "") -> Floats:
        number, line = lines[index]
        named = bool(label and n_labels and line.startswith((f"{label} ", f"{label}\t")))
        cells = line[len(label) * named :].translate(separators).split()[n_labels - named :]
        if unended and index == len(lines) - 1 and cells and not cells[-1][-1].isalnum():
            cells.pop()
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            raise InputError(
                f"{what} has a cell in line {number} that is no number; check the header's "
                "SkipLines, SkipColumns and DecimalSymbol"
            ) from None

    if is_vectorized(entries):
        if len(lines) != len(names):
            raise InputError(f"{what} has {len(lines)} lines for {len(names)} channels")
        rows = [row(index, name) for index, name in enumerate(names)]
        check_size(len(rows), len(rows[0]))
        if any(len(one) != len(rows[0]) for one in rows[:-1]) or len(rows[-1]) > len(rows[0]):
            raise InputError(f"{what} has channels of different lengths")
        torn = len(rows[-1]) < len(rows[0])
        n_samples = max(0, len(rows[-1]) - (torn and unended))  # Its last number may lack digits.
        return np.array([one[:n_samples] for one in rows]), torn
    check_size(len(names), len(lines))
    values = np.empty((len(lines), len(names)))
    for index, (number, _) in enumerate(lines):
        cells = row(index)
        cut = len(cells) < len(names) or (unended and len(lines) < count(entries, "DataPoints"))
        if cut and 0 < index == len(lines) - 1:
            return values[:-1].T, True
        if len(cells) != len(names):
            raise InputError(
                f"{what} has {len(cells)} numbers in line {number}, for {len(names)} channels; "
                "check the header's SkipLines and SkipColumns"
            )
        values[index] = cells
    return values.T, False
