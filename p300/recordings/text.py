"""The one place where the bytes of a user's text file become text."""

import codecs
import csv
import io
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from p300.errors import InputError
from p300.recordings.sheets import columns_found

MAX_TEXT_BYTES = 64 * 2**20

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Single letters are too little to tell code pages apart by. Any of them read as the Western one
# keeps different symbols different, which is all that decoding needs.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAMPLE_BYTES = 4096


@dataclass(frozen=True)
class Text:
    """A file's content with plain line ends. `warnings` owns up to a guessed encoding."""

    content: str
    warnings: tuple[str, ...] = ()


def read_text(path: Path) -> Text:
    """Read a text file of at most `MAX_TEXT_BYTES`, however it was saved."""
    return decode_text(_read_bytes(path))


def read_sheet_text(path: Path, *, required: Sequence[str] = (), hoped: Sequence[str] = ()) -> Text:
    """Read a table as text. Of a workbook, that is the sheet with the most of these columns."""
    data = _read_bytes(path)
    if not data.startswith(_WORKBOOKS):
        return decode_text(data)
    from p300.recordings.workbooks import open_workbook  # Slow to import, and seldom needed.

    filled = {}
    for name, rows in open_workbook(data).items():
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
        if text.getvalue().strip():
            filled[name] = unicodedata.normalize("NFC", text.getvalue())
    if not filled:
        return Text("")
    found = {name: columns_found(content, (*required, *hoped)) for name, content in filled.items()}
    fit = {name: (len(has & set(required)), len(has)) for name, has in found.items()}
    best, *alike = (name for name in filled if fit[name] == max(fit.values()))
    if missing := [column for column in required if column not in found[best]]:
        nearest = f"; {best!r} has no column {' or '.join(map(repr, missing))}" * bool(found[best])
        raise InputError(
            f"no sheet has a header with {', '.join(required)}; the sheets with anything on them "
            f"are {', '.join(map(repr, filled))}{nearest}"
        )
    unread = f"has several sheets, and only {best!r} was read, not {' or '.join(map(repr, alike))}"
    return Text(filled[best], (unread,) if alike else ())


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from error
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"is larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
    return data


def decode_text(data: bytes, *, may_be_cut: bool = False) -> Text:
    """Decode Unicode in any of its forms or, with a warning, a legacy code page.

    may_be_cut: pass over a last character that is not whole.
    """
    if data.startswith(_WORKBOOKS):
        raise InputError("is a workbook or an archive; save it as tab-separated text")
    warnings: tuple[str, ...] = ()
    encoding = _unicode_form(data)
    try:
        content = codecs.getincrementaldecoder(encoding or "utf-8")().decode(data, not may_be_cut)
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"is damaged at byte {error.start}: not valid {encoding}") from error
        if _is_mostly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line}: the byte 0x{data[error.start]:02X} is not UTF-8 like the rest of "
                "the file; type that character again"
            ) from error
        content = data.decode("latin-1").translate(_WESTERN)
        warnings = ("is not UTF-8 and was read as cp1252; if symbols look wrong, save it as UTF-8",)
    content = content.rstrip("\x00\x1a").replace("\ufeff", "")  # Padding and DOS's end mark.
    if "\x00" in content:
        raise InputError("is not a text file")
    if "\r" in content:
        content = content.replace("\r\n", "\n").replace("\r", "\n")
    return Text(unicodedata.normalize("NFC", content), warnings)


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero half of each digit and Latin letter.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Read as a code page, such a file would have all its good characters garbled."""
    n_ascii = len(data.decode("ascii", errors="ignore"))
    n_valid = len(data.decode("utf-8", errors="ignore").encode())
    return n_valid - n_ascii > len(data) - n_valid
