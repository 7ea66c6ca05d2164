"""Times and symbols in the cells of a table, as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence

from p300.errors import InputError
from p300.recordings.sheets import Row

UNKNOWN = "n/a"
# What R, pandas and spreadsheets in several languages write in place of a missing value.
MISSING = frozenset(
    {"", UNKNOWN, "na", "nan", "<na>", "null", "none", "#n/a", "#nv", "#n/d", "#n/b", "#н/д"}
)

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
# A separator of thousands is beyond doubt if it is no decimal mark, or if the other mark follows.
_GROUPED = re.compile(
    r"[+-]?\d{1,3}(?:([\s'\u2019])\d{3}(?:\1\d{3})*(?:[.,]\d*)?"
    r"|(,)\d{3}(?:,\d{3})*\.\d+|(\.)\d{3}(?:\.\d{3})*,\d+)"
)
_SEVERAL_MARKS = re.compile(r"\d{1,3}([.,]\d{3}){2,}")
_DATE = re.compile(r"\d{1,4}[-./]\s?[^\W\d]{3}.*|[^\W\d]{3}[-. ]+\d+|\d+([-./])\d+\1\d+")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_FAILED_FORMULA = re.compile(r"#\S{3,}[?!]|Err:\d{3}")
# East Asian keyboards type digits and marks at full width.
NARROWED = {ord(letter) + 0xFEE0: letter for letter in "0123456789.,+-"}
_GUARDED = re.compile(r"'[=+\-@']")


def unguarded(cell: str) -> str:
    """Drop the apostrophe that keeps a spreadsheet from running a cell. A lone one is a symbol."""
    return cell[1:] if _GUARDED.match(cell) else cell


def guarded(cell: str) -> str:
    """The inverse of `unguarded`, for the rare symbol that looks as if it had been guarded."""
    return f"'{cell}" if _GUARDED.match(cell) else cell


def symbols_in(cell: str) -> tuple[str, ...]:
    symbols = tuple(dict.fromkeys(cell.split()))
    if _CONTROL.search("".join(symbols)):
        raise InputError("remove the control characters")
    if _FAILED_FORMULA.fullmatch(cell):
        raise InputError(
            "a spreadsheet took the symbols for a formula; format that column as text and enter "
            "them again"
        )
    return symbols


def is_given(row: Row, column: str) -> bool:
    return row.cells.get(column, "").lower() not in MISSING


def onset_of(row: Row) -> float:
    return number_in(row, "onset", "write the seconds from the first sample, such as 12.5")


def duration_of(row: Row) -> float | None:
    if not is_given(row, "duration") or row.cells["duration"] == "-":
        return None
    fix = f"write the seconds lit, such as 0.125, or {UNKNOWN}"
    duration_s = number_in(row, "duration", fix)
    if duration_s < 0:
        raise bad_cell(row, "duration", fix)
    return duration_s


def number_in(row: Row, column: str, fix: str) -> float:
    cell = ungrouped(row.cells[column])
    if _NUMBER.fullmatch(cell) and math.isfinite(value := float(cell.replace(",", "."))):
        return value
    if _SEVERAL_MARKS.fullmatch(cell) or _DATE.fullmatch(cell):
        fix = (
            "a spreadsheet that expects another decimal mark seems to have changed it; import the "
            f"original again with every column as text, or {fix}"
        )
    raise bad_cell(row, column, fix)


def bad_cell(row: Row, column: str, fix: str) -> InputError:
    return InputError(f"line {row.line}: {column} is {row.cells[column][:60]!r}; {fix}")


def check_decimal_marks(rows: Sequence[Row]) -> None:
    """Beside 998.5, the onset 1,002 could be a thousand seconds or one."""
    point, comma = (
        next((row for row in rows if mark in ungrouped(row.cells["onset"])), None) for mark in ".,"
    )
    if point and comma:
        raise bad_cell(
            comma,
            "onset",
            f"line {point.line} has {point.cells['onset']!r}, so use one decimal mark throughout "
            "and no thousands separator",
        )


def ungrouped(cell: str) -> str:
    """A number in plain digits, without any separator of thousands that is beyond doubt."""
    cell = cell.translate(NARROWED).removeprefix("'").replace("\u2212", "-")
    match = _GROUPED.fullmatch(cell)
    return cell.replace(match[1] or match[2] or match[3], "") if match else cell
