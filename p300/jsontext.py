"""Read JSON that a person has edited, and say where it is wrong and why."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from p300.errors import Fault, InputError, Place, listed

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}\[\],:]|[^\s{}\[\],:"]+')
_CURLY = 'this is a curly quote; use a straight double one (")'
# A cause, by what stands at the place where reading stopped.
_SIGNS = (
    (r"//|/\*|#", "JSON has no comments; remove this one"),
    (r"```", "these backticks are no part of JSON; remove the lines that hold them"),
    (r"'", 'JSON has no single quotes; use straight double ones (")'),
    (r"[\u2018-\u201f«»″]", _CURLY),
    (r"[^\S \t\r\n]|[\u200b-\u200d\u2060]", "this is a special space; type an ordinary one"),
    (r"(True|False|None|TRUE|FALSE|NULL)\b", "write true, false or null, in small letters"),
    (r"\Z", "the text ends too soon; a closing bracket is missing, or the file was cut short"),
)
# A cause, by how the parser's own message begins.
_EXPECTED = {
    "Expecting property name": "a field's name is expected here, in double quotes",
    "Expecting ':'": "a colon is expected after the field's name",
    "Expecting ','": "a comma or a closing bracket is expected before this",
    "Expecting value": "a value is expected: text in double quotes, or a number such as 0.5",
    "Unterminated string": "the text that starts here has no closing quote",
    "Invalid control": r"a closing quote is missing, or a text holds a line break (\n) or tab (\t)",
    "Invalid \\": r"a backslash in a text must be doubled (\\)",
    "Extra data": "there is more after the last closing bracket",
}


class _RepeatedKeyError(Exception):
    pass


def read_json(text: str) -> Any:
    """Parse strict JSON in which no object has a key twice. Raise `InputError` with the place."""
    text = text.lstrip("\ufeff")
    if not text.strip():
        raise InputError("not JSON: it is empty")
    try:
        try:
            return json.loads(text, object_pairs_hook=_once_each)
        except _RepeatedKeyError:
            json.loads(text)  # Only sound JSON can be searched for the key.
            raise InputError(_repetition(text)) from None
    except json.JSONDecodeError as error:
        offset, cause = _diagnosis(error)
        raise InputError(f"not JSON at {_position(text, offset)}: {cause}") from error
    except RecursionError as error:
        raise InputError("it is nested too deeply") from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError("it holds a number with thousands of digits") from error


def located(faults: Sequence[Fault], text: str) -> str:
    """List faults, each with the line of its field in the JSON, or of the nearest part above it."""
    offsets = dict(_places(text))

    def worded(fault: Fault) -> str:
        place = fault.places[0]
        above = (place[:n] for n in range(len(place), 0, -1))
        found = next((offsets[each] for each in above if each in offsets), None)
        return str(fault) if found is None else f"{_position(text, found)}: {fault}"

    return listed(faults, worded)


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise _RepeatedKeyError
    return fields


def _repetition(text: str) -> str:
    first: dict[Place, int] = {}
    place, offset = next((p, at) for p, at in _places(text) if first.setdefault(p, at) != at)
    cause = f"it is given twice, first at {_position(text, first[place])}; keep one"
    return f"{_position(text, offset)}: {Fault(cause, (place,))}"


def _places(text: str) -> Iterator[tuple[Place, int]]:
    """Each key, and each entry of a list, with its offset in a text that is sound JSON."""
    path: list[str | int] = []
    starts_entry = False
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token in ("}", "]"):
            path.pop()
        elif starts_entry:
            path[-1] = path[-1] + 1 if isinstance(path[-1], int) else json.loads(token)
            yield tuple(path), match.start()
        if token in ("{", "["):
            path.append("" if token == "{" else -1)
        starts_entry = token in ("{", "[", ",")


def _diagnosis(error: json.JSONDecodeError) -> tuple[int, str]:
    text, offset = error.doc, error.pos
    before, after = text[:offset].rstrip(), text[offset:]
    trailing = "remove this comma, since nothing follows it before the closing bracket"
    if "trailing comma" in error.msg:  # From Python 3.13.
        return offset, trailing
    if error.msg.startswith(("Expecting", "Extra")):
        if before.endswith(",") and after.startswith(("}", "]")):
            return len(before) - 1, trailing
        if re.fullmatch(r"\d,\d", text[max(offset - 2, 0) : offset + 1]):
            return offset - 1, "JSON writes decimals with a point, as in 62.5, and not a comma"
        for sign, cause in _SIGNS:
            if re.match(sign, after):
                return offset, cause
    line = before.rfind("\n") + 1
    if curly := re.search(r"[“”](?=\s*(?:[:,}\]]|$))", before[line:]):
        return line + curly.start(), _CURLY
    causes = (cause for start, cause in _EXPECTED.items() if error.msg.startswith(start))
    return offset, next(causes, error.msg)


def _position(text: str, offset: int) -> str:
    line, column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
    return f"line {line}, column {column}"
