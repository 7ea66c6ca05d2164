"""Decodes text in legacy code pages, which a file does not name."""

import codecs
import re
from dataclasses import dataclass

from charset_normalizer import from_bytes

from p300.errors import InputError
from p300.recordings.text import decode_text

_MIXED = "utf-8+cp1252"
CODE_PAGES = {
    "cp1252": "Western European (Windows)",
    "mac_roman": "Western European (Mac)",
    "cp850": "Western European (DOS)",
    "cp1250": "Central European",
    "cp1257": "Baltic",
    "cp1254": "Turkish",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp874": "Thai",
    "gb18030": "Chinese (simplified)",
    "cp950": "Chinese (traditional)",
    "cp932": "Japanese",
    "cp949": "Korean",
    _MIXED: "Unicode with stray Western letters",
}
_STRAYS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Other alphabets, read as the Western one, give runs of accents, and signs inside words.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{4}|[A-Za-z][^\x00-\x7fÀ-ÿŠšŽžŒœ’\xb4–—…\xa0][A-Za-z]|[a-z][À-ÞŠŽŸ]"
)
_CLUSTER = re.compile(r"[^\x00-\x7f][\udc80-\udcff]|[\udc80-\udcff][^\x00-\x7f]")
_HALF_WIDTH = re.compile(r"[\uff61-\uff9f]")  # Nearly any bytes decode to these Japanese forms.
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SAMPLE_BYTES = 2**16


@dataclass(frozen=True)
class Decoded:
    """Decoded text.

    `code_page` is empty for Unicode; any other is a guess for the user to check.
    """

    content: str
    code_page: str = ""


def decode(data: bytes, code_page: str = "") -> Decoded:
    """Decode Unicode as it is, and anything else in `code_page` or the likeliest one."""
    if data.count(0) < len(data) // 200 + 2:  # Padding from fixed-width exports, not UTF-16.
        data = data if data.startswith(_WIDE_MARKS) else data.replace(b"\x00", b"")
    try:
        text = decode_text(data)
        if not text.warnings:
            return Decoded(text.content)
        likely = _likeliest(data)
    except InputError as error:
        if b"\x00" in data:
            raise InputError(f"The file {error}. Choose a CSV or Excel file.") from error
        mixed = data.decode("utf-8", "surrogateescape")
        # Two-byte encodings are often partly valid UTF-8, but their invalid bytes come in clusters.
        likely = _likeliest(data) if _CLUSTER.search(mixed) else _MIXED
    chosen = code_page or likely
    return Decoded(decode_text(_read_as(data, chosen).encode()).content, chosen)


def readings(data: bytes) -> dict[str, str]:
    """Label each code page with a sample cell as it decodes it, for the user to choose from.

    A few names are too little for a sure guess.
    """
    cell = next((cell for cell in re.split(rb'[\x00-\x1f,;"]', data) if not cell.isascii()), b"")
    return {name: f"{label}: {_read_as(cell, name)[:24]}" for name, label in CODE_PAGES.items()}


def _read_as(data: bytes, code_page: str) -> str:
    if code_page == _MIXED:
        return data.decode("utf-8", "surrogateescape").translate(_STRAYS)
    return data.decode(code_page, "replace")


def _likeliest(data: bytes) -> str:
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    western = sample.decode("cp1252", "replace")
    if "\ufffd" not in western and not _GARBLED.search(western):
        return "cp1252"
    names = [name for name in CODE_PAGES if name != _MIXED]
    for match in from_bytes(sample, cp_isolation=names):
        if match.encoding in CODE_PAGES and not _HALF_WIDTH.search(str(match)):
            return match.encoding
    return "cp1252"
