"""Tell a file's format, hand it to that format's reader, and check what comes back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from p300.errors import InputError, about
from p300.recordings.amplitude import amplitude_warnings
from p300.recordings.formats import (
    bci2000,
    bci2000_header,
    brainflow_text,
    brainvision,
    edf,
    eeglab,
    enobio,
    fif,
    muse,
    named_columns,
    numbers,
    openbci,
    openvibe,
    plain_mat,
    xdf,
)
from p300.recordings.formats.beside import find_beside
from p300.recordings.formats.channel_table import read_channel_table
from p300.recordings.formats.channels import distinct, pick_eeg
from p300.recordings.formats.source import (
    MAX_RATE_HZ,
    TRUNCATED,
    UNREADABLE,
    Hints,
    Source,
    check_markers,
)
from p300.recordings.formats.through_mne import read_other
from p300.recordings.formats.triggers import with_plain_codes


@dataclass(frozen=True)
class _Format:
    read: Callable[[Path, Hints], Source]
    suffixes: tuple[str, ...] = ()
    magic: tuple[bytes, ...] = ()
    companions: Callable[[Path], list[Path]] = lambda path: []


def _read_text(path: Path, hints: Hints) -> Source:
    table = numbers.read_numbers(path)
    reader = next((one for one in (openbci, openvibe, muse) if one.claims(table)), named_columns)
    if reader is named_columns and brainflow_text.claims(table, hints):
        return brainflow_text.read(table, hints)
    source: Source = reader.read(table, hints)
    unused = ("says itself what its columns hold, so --board was not used",) * bool(hints.board)
    return replace(source, warnings=source.warnings + unused)


_TEXT = _Format(
    _read_text, (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".xlsx", ".xls")
)
_FORMATS = (
    _Format(bci2000.read, magic=bci2000_header.MAGIC),
    _Format(xdf.read, (".xdf", ".xdfz", ".xdf.gz"), (xdf.MAGIC,)),
    _Format(fif.read, (".fif", ".fif.gz"), companions=fif.companions),
    _Format(edf.read, (".edf", ".bdf")),
    _Format(brainvision.read, (".vhdr", ".ahdr"), companions=brainvision.companions),
    _Format(eeglab.read, (".set",), companions=eeglab.companions),
    _Format(enobio.read, (".easy",)),
    _Format(plain_mat.read, (".mat",)),
    _TEXT,
)
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
# These may hold rows of numbers too, but are MNE's to read.
_TEXT_FOR_MNE = (".cef", ".dap", ".dpa", ".hdr", ".lay", ".rs3")
_NO_HINTS = Hints()


def read_source(path: Path | str, hints: Hints = _NO_HINTS) -> Source:
    """Read an EEG file in microvolts. Bad input raises an `InputError` that names the file."""
    path = Path(path)
    with _plain_errors(path):
        return _finish(_format_of(path).read(path, hints), path, hints)


def companions(path: Path | str) -> list[Path]:
    """The other files that a recording is spread over. A missing one raises an `InputError`."""
    path = Path(path)
    with _plain_errors(path):
        return _format_of(path).companions(path)


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    """A library's own words are dropped, also from tracebacks: they may quote a person's name."""
    with about(path):
        try:
            yield
        except InputError:
            raise
        except MemoryError:
            raise InputError(
                "needs more memory than reading may take; split it into runs"
            ) from None
        except EOFError:
            raise InputError(TRUNCATED) from None
        except ImportError as error:
            raise InputError(f"needs a package that is not installed ({error})") from None
        except PermissionError as error:
            raise InputError(f"cannot be read ({error.strerror})") from None
        except Exception:  # Each library fails in ways of its own.
            raise InputError(UNREADABLE) from None


def _format_of(path: Path) -> _Format:
    if not path.exists():
        raise InputError("no such file")
    if not path.is_file():  # Some of MNE's formats are folders.
        return _Format(read_other)
    with path.open("rb") as stream:
        head = stream.read(16)
    if not head:
        raise InputError("is empty")
    for known in _FORMATS:
        if head.startswith(known.magic) or path.name.lower().endswith(known.suffixes):
            return known
    suffix = path.suffix.lower()
    # Nihon Kohden also calls its files .eeg, and they stand alone.
    if suffix in _HEADER_OF and not head.startswith((b"EEG-", b"QI-", b"DAE-")):
        header = path.stem + _HEADER_OF[suffix]
        raise InputError(f"is only a part of a recording; give its header, {header}")
    is_curry = suffix in (".dat", ".cdt") and find_beside(path, f"{path.name}.dpa", ".dap")
    is_eyelink = suffix == ".asc" and head.startswith(b"**")
    if (
        suffix not in _TEXT_FOR_MNE
        and not (is_curry or is_eyelink)
        and numbers.looks_like_numbers(path)
    ):
        return _TEXT
    return _Format(read_other)


def _finish(source: Source, path: Path, hints: Hints) -> Source:
    recording = source.recording
    if not recording.n_samples:
        raise InputError("holds no samples")
    if not 0 < recording.rate_hz <= MAX_RATE_HZ:
        raise InputError(f"states a sampling rate of {recording.rate_hz:g} Hz, which cannot be")
    beside = read_channel_table(path, distinct(recording.channels))
    source = pick_eeg(source, beside.stated, hints.channels)
    recording = source.recording
    check_markers(len(source.markers))
    recording.samples_uv[np.isinf(recording.samples_uv)] = np.nan
    warnings = [*source.warnings, *beside.warnings, *amplitude_warnings(recording)]
    if hints.rate_hz and not np.isclose(hints.rate_hz, recording.rate_hz):
        warnings.append(f"states its own rate of {recording.rate_hz:g} Hz, so --rate was not used")
    timed = (marker for marker in with_plain_codes(source.markers) if np.isfinite(marker.onset_s))
    markers = tuple(sorted(timed, key=lambda marker: marker.onset_s))
    return replace(source, markers=markers, warnings=tuple(warnings))
