"""Read what is whole of a binary file whose end is torn, or whose header counts wrongly."""

import gzip
from contextlib import suppress
from io import BufferedIOBase
from pathlib import Path

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.formats.source import COPY_AGAIN, TORN, check_unpacked

_GZIP = b"\x1f\x8b"
_PIECE_BYTES = 2**20
_PROBE = 2**16
_MOST_ZEROS = 16  # Whole data may end in a few zeros of its own.


def torn_warning(duration_s: float, what: str = "") -> str:
    """what: the torn file, if it is not the one that was opened."""
    return f"{what} {TORN}; the {duration_s:g} s that are whole were read".lstrip()


def count_warnings(
    n_read: int, n_stated: int, rate_hz: float, *, torn: bool, what: str = ""
) -> list[str]:
    """Say so if the samples end in part of one, or are not as many as stated (0 if unstated)."""
    if n_read < n_stated:
        return [f"{torn_warning(n_read / rate_hz, what)}, of {n_stated / rate_hz:g} s stated"]
    if 0 < n_stated < n_read:
        return [
            f"{what} holds {n_read / rate_hz:g} s, more than the {n_stated / rate_hz:g} s that "
            "the header states; all that is whole was read".lstrip()
        ]
    return [torn_warning(n_read / rate_hz, what)] if torn else []


def cut_warnings(n_cuts: int, marks: str) -> list[str]:
    """Say so if a signal is made of stretches that did not follow one another."""
    return [f"has {n_cuts} {marks}, where the signal was cut and joined"] if n_cuts else []


def unknown_channel_starts(what: str, *, short: bool) -> InputError:
    """The refusal of a file of the wrong length that holds one whole channel after another."""
    return InputError(
        f"{what} is {'truncated' if short else 'longer than the header states'}, and it holds one "
        f"channel after another, so there is no telling where each begins; {COPY_AGAIN}"
    )


def whole_samples(numbers: Floats, n_channels: int, n_stated: int, what: str) -> Floats:
    """Multiplexed numbers as (n_channels, n_samples), without a last sample that is torn.

    A file that has the stated length in another number of channels, and is smoother when so read,
    belongs to another header.
    """
    if len(numbers) < n_channels:
        raise InputError(f"{what} is truncated before its first sample; {COPY_AGAIN}")
    other, rest = divmod(len(numbers), n_stated) if n_stated else (0, 0)
    if other not in (0, n_channels) and not rest and n_stated > 1:
        probe = np.nan_to_num(numbers[:_PROBE].astype(float), posinf=0, neginf=0)
        steps = [np.abs(probe[lag:] - probe[:-lag]).sum() for lag in (other, n_channels)]
        if steps[0] < 0.8 * steps[1]:
            raise InputError(
                f"{what} holds {other} channels where the header states {n_channels}, so the two "
                "do not belong together"
            )
    return numbers[: len(numbers) - len(numbers) % n_channels].reshape(-1, n_channels).T


def in_likely_byte_order(floats: Floats) -> Floats:
    """Floats as they are, or with their bytes reversed if only that gives measurable sizes."""

    def share_measurable(values: Floats) -> float:
        with np.errstate(invalid="ignore"):
            sizes = np.abs(values.flat[:: max(1, values.size // _PROBE)])
            return float(np.mean((sizes == 0) | np.isnan(sizes) | (sizes > 1e-12) & (sizes < 1e9)))

    swapped = floats.view(floats.dtype.newbyteorder())
    if floats.size and share_measurable(floats) < 0.9 < 0.99 < share_measurable(swapped):
        return swapped
    return floats


def open_unpacked(path: Path) -> BufferedIOBase:
    """Open a file, through gzip if it is packed."""
    return gzip.open(path) if _is_packed(path) else path.open("rb")


def unpacked_size(path: Path) -> tuple[int, bool]:
    """How many bytes a file yields, and whether its packing breaks off."""
    if not _is_packed(path):
        return path.stat().st_size, False
    n_bytes = 0
    with gzip.open(path) as stream, suppress(EOFError):
        while piece := stream.read1(_PIECE_BYTES):
            n_bytes += len(piece)
            check_unpacked(n_bytes)
        return n_bytes, False
    return n_bytes, True


def only_zeros_follow(stream: BufferedIOBase, size: int) -> bool:
    """After a power cut, a file system may leave zeros where the last writes belonged."""
    starts = range(stream.tell(), size, _PIECE_BYTES)
    return not any(stream.read(min(_PIECE_BYTES, size - start)).strip(b"\0") for start in starts)


def start_of_zeros(path: Path, n_bytes: int) -> int:
    """Where the zeros begin that fill a file up to `n_bytes`, or `n_bytes` if there are few."""
    end = 0
    with open_unpacked(path) as stream:
        for start in range(0, n_bytes, _PIECE_BYTES):
            if data := stream.read(min(_PIECE_BYTES, n_bytes - start)).rstrip(b"\0"):
                end = start + len(data)
    return end if n_bytes - end > _MOST_ZEROS else n_bytes


def write_mended(path: Path, copy: Path, n_bytes: int, *, head: bytes = b"", tail: bytes) -> None:
    """Copy the first bytes of a file with `head` in place of its opening, and `tail` after them."""
    packed = copy.suffix.lower() == ".gz"
    with (
        open_unpacked(path) as stream,
        gzip.open(copy, "wb", compresslevel=1) if packed else copy.open("wb") as mended,
    ):
        mended.write(head)
        for start in range(stream.seek(len(head)), n_bytes, _PIECE_BYTES):
            mended.write(stream.read(min(_PIECE_BYTES, n_bytes - start)))
        mended.write(tail)


def _is_packed(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(_GZIP)) == _GZIP
