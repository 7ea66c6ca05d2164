"""The text that opens a BCI2000 data file: its sizes, states and parameters."""

import re
from dataclasses import dataclass
from pathlib import Path

from p300.errors import InputError
from p300.recordings.formats.source import TRUNCATED

MAGIC = (b"BCI2000V=", b"HeaderLen=")
MAX_HEADER_BYTES = 2**24

_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_ESCAPE = re.compile(rb"%(?:%|([0-9A-Fa-f]{2}))")  # As in a URL; `%%` is the sign itself.
_CLOSING = {"{": "}", "[": "]"}


@dataclass(frozen=True)
class Header:
    """states: the first bit and the number of bits of each. parameters: the words of each."""

    n_bytes: int
    n_channels: int
    state_bytes: int
    sample_type: str
    states: dict[str, tuple[int, int]]
    parameters: dict[str, tuple[str, list[str]]]

    def values(self, name: str) -> list[str]:
        """The items of a list or the one value of a scalar; none if there is no such parameter."""
        kind, words = self.parameters.get(name, ("", []))
        count, words = _dimension(words) if kind.endswith("list") else (1, words)
        return [_decode(word) for word in words[:count] if word != "//"]

    def value(self, name: str) -> str:
        return next(iter(self.values(name)), "")

    def matrix(self, name: str) -> list[list[str]] | None:
        """The rows of a matrix. None if it is absent, incomplete or made of further matrices."""
        kind, words = self.parameters.get(name, ("", []))
        if kind != "matrix":
            return None
        n_rows, words = _dimension(words)
        n_columns, words = _dimension(words)
        if not 0 < n_rows * n_columns <= len(words) or words[:2] == ["{", "matrix"]:
            return None
        cells = [_decode(word) for word in words[: n_rows * n_columns]]
        return [cells[start : start + n_columns] for start in range(0, len(cells), n_columns)]


def read_header(path: Path) -> Header:
    with path.open("rb") as stream:
        first = stream.readline(1024)
        if not first.endswith(b"\n"):
            raise InputError(TRUNCATED)
        fields = dict(re.findall(r"(\w+)=\s*(\S+)", first.decode("latin-1").lower()))
        n_bytes = int(fields["headerlen"])
        if not len(first) <= n_bytes <= MAX_HEADER_BYTES:
            raise InputError(f"claims a header outside the limit of {MAX_HEADER_BYTES:,} bytes")
        rest = stream.read(n_bytes - len(first))
    if len(first) + len(rest) < n_bytes:
        raise InputError(TRUNCATED)
    sample_type = _SAMPLE_TYPES.get(fields.get("dataformat", "int16"))  # Version 1.0 names none.
    if sample_type is None:
        raise InputError(f"has a DataFormat other than {', '.join(_SAMPLE_TYPES)}")
    states, parameters = {}, {}
    for line in rest.splitlines():
        words = [word.decode("latin-1") for word in re.findall(rb"[{}]|[^\s{}]+", line)]
        if len(words) > 2 and words[2].endswith("="):
            parameters[words[2][:-1]] = (words[1], words[3:])
        elif len(words) == 5 and all(word.isdecimal() for word in words[1:]):
            name, length, _, byte, bit = words
            states[name] = (8 * int(byte) + int(bit), int(length))
    state_bytes = int(fields.get("statevectorlen") or fields["statevectorlength"])
    return Header(n_bytes, int(fields["sourcech"]), state_bytes, sample_type, states, parameters)


def _dimension(words: list[str]) -> tuple[int, list[str]]:
    """A size is a number, or a label for each item between brackets."""
    if words[0] in _CLOSING:
        end = words.index(_CLOSING[words[0]])
        return end - 1, words[end + 1 :]
    return int(words[0]), words[1:]


def _decode(word: str) -> str:
    if word in ("%", "%0", "%00"):
        return ""
    data = _ESCAPE.sub(lambda code: bytes([int(code[1] or b"25", 16)]), word.encode("latin-1"))
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
