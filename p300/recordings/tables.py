"""Flash tables: one row for each flash of a run."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from p300.errors import InputError, about
from p300.recordings.run import Flash
from p300.recordings.sheets import Row, format_sheet, read_sheet
from p300.recordings.structure import UNNUMBERED, number_flashes
from p300.recordings.text import read_text

COLUMNS = ("onset", "duration", "selection", "lit", "target", "step", "cycle")
UNKNOWN = "n/a"

_REQUIRED = ("onset", "selection", "lit", "target")
# What R, pandas and spreadsheets write in place of a missing value.
_MISSING = frozenset({"", UNKNOWN, "na", "nan", "#n/a", "<na>", "null", "none"})
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_MAX_COUNT = 10**9


@dataclass(frozen=True)
class FlashTable:
    """`flashes` are in the order of the rows, and `lines` says where each is in the file."""

    flashes: tuple[Flash, ...]
    lines: tuple[int, ...]
    warnings: tuple[str, ...]


def read_table(path: Path) -> FlashTable:
    """Read a flash table, inferring steps and cycles where it gives none."""
    with about(path):
        text = read_text(path)
        rows = list(
            read_sheet(text.content, required=_REQUIRED, optional=("duration", "step", "cycle"))
        )
        if not rows:
            raise InputError("has a header but no flashes")
        _check_decimal_marks(rows)
        flashes = _forget_missing_targets([_parse_flash(row) for row in rows])
        lines = tuple(row.line for row in rows)
        _check_targets_agree(flashes, lines)
        in_time = sorted(zip(flashes, lines, strict=True), key=lambda pair: pair[0].onset_s)
        _check_selections_are_unbroken(in_time)
    oddities = (*text.warnings, *_shared_onsets(in_time), *_unlit_targets(flashes))
    return FlashTable(
        number_flashes(flashes), lines, tuple(f"{path.name}: {oddity}" for oddity in oddities)
    )


def format_table(flashes: Iterable[Flash]) -> bytes:
    """The bytes of a flash table. Times keep every digit, so they read back unchanged."""
    return format_sheet(
        COLUMNS,
        (
            (
                repr(float(flash.onset_s)),
                UNKNOWN if flash.duration_s is None else repr(float(flash.duration_s)),
                str(flash.selection),
                " ".join(flash.lit),
                UNKNOWN if flash.target is None else flash.target,
                str(flash.step),
                str(flash.cycle),
            )
            for flash in flashes
        ),
    )


def _parse_flash(row: Row) -> Flash:
    lit = tuple(dict.fromkeys(row.cells["lit"].split()))
    if not lit or lit == (UNKNOWN,):
        raise _bad_cell(row, "lit", "list the lit symbols, with _ for the space key")
    if _CONTROL.search("".join(lit)):
        raise _bad_cell(row, "lit", "remove the control characters")
    if len(row.cells["target"].split()) > 1:
        raise _bad_cell(row, "target", f"write one symbol, or {UNKNOWN} if it is unknown")
    return Flash(
        onset_s=_number(row, "onset", "write the seconds from the first sample, such as 12.5"),
        duration_s=_duration(row),
        selection=_count(row, "selection", lowest=0),
        lit=lit,
        target=row.cells["target"],
        step=_count(row, "step", lowest=1) if _is_given(row, "step") else UNNUMBERED,
        cycle=_count(row, "cycle", lowest=1) if _is_given(row, "cycle") else UNNUMBERED,
    )


def _is_given(row: Row, column: str) -> bool:
    return row.cells.get(column, "").lower() not in _MISSING


def _duration(row: Row) -> float | None:
    if not _is_given(row, "duration"):
        return None
    fix = f"write the seconds lit, such as 0.125, or {UNKNOWN}"
    duration_s = _number(row, "duration", fix)
    if duration_s < 0:
        raise _bad_cell(row, "duration", fix)
    return duration_s


def _count(row: Row, column: str, *, lowest: int) -> int:
    fix = f"write a whole number from {lowest}"
    value = _number(row, column, fix)
    if not value.is_integer() or not lowest <= value <= _MAX_COUNT:
        raise _bad_cell(row, column, fix)
    return int(value)


def _number(row: Row, column: str, fix: str) -> float:
    cell = row.cells[column]
    if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
        raise _bad_cell(row, column, fix)
    return value


def _bad_cell(row: Row, column: str, fix: str) -> InputError:
    return InputError(f"line {row.line}: {column} is {row.cells[column][:60]!r}; {fix}")


def _check_decimal_marks(rows: Sequence[Row]) -> None:
    """Beside 998.5, the onset 1,002 could be a thousand seconds or one."""
    point, comma = (next((r for r in rows if mark in r.cells["onset"]), None) for mark in ".,")
    if point and comma:
        raise _bad_cell(
            comma,
            "onset",
            f"line {point.line} has {point.cells['onset']!r}, so use one decimal mark throughout "
            "and no thousands separator",
        )


def _forget_missing_targets(flashes: list[Flash]) -> list[Flash]:
    """`NA` and its like mean "unknown" only in a run that has no key of that name."""
    symbols = {symbol for flash in flashes for symbol in flash.lit} - {UNKNOWN}
    return [
        replace(flash, target=None)
        if flash.target not in symbols and str(flash.target).lower() in _MISSING
        else flash
        for flash in flashes
    ]


def _check_targets_agree(flashes: Sequence[Flash], lines: Sequence[int]) -> None:
    first: dict[int, tuple[str, int]] = {}
    for flash, line in zip(flashes, lines, strict=True):
        if flash.target is not None:
            target, first_line = first.setdefault(flash.selection, (flash.target, line))
            if target != flash.target:
                raise InputError(
                    f"line {line}: target is {flash.target!r}, but line {first_line} gives "
                    f"{target!r} for selection {flash.selection}; a selection has one target"
                )


def _check_selections_are_unbroken(in_time: Sequence[tuple[Flash, int]]) -> None:
    ended: set[int] = set()
    for (before, before_line), (flash, line) in pairwise(in_time):
        if flash.selection != before.selection:
            ended.add(before.selection)
            if flash.selection in ended:
                raise InputError(
                    f"line {line}: selection {flash.selection} goes on at onset {flash.onset_s:g}, "
                    f"after selection {before.selection} (line {before_line}); check the onsets, "
                    "and give each selection its own number"
                )


def _shared_onsets(in_time: Sequence[tuple[Flash, int]]) -> list[str]:
    pairs = [(a[1], b[1]) for a, b in pairwise(in_time) if a[0].onset_s == b[0].onset_s]
    if not pairs:
        return []
    return [
        f"lines {pairs[0][0]} and {pairs[0][1]} have the same onset ({len(pairs)} such in all); "
        "each row counts as a flash"
    ]


def _unlit_targets(flashes: Sequence[Flash]) -> list[str]:
    targets = {flash.selection: flash.target for flash in flashes if flash.target is not None}
    lit = {flash.selection for flash in flashes if targets.get(flash.selection) in flash.lit}
    unlit = [selection for selection in targets if selection not in lit]
    if not unlit:
        return []
    return [
        f"the target {targets[unlit[0]]!r} is never lit in selection {unlit[0]} "
        f"({len(unlit)} such in all)"
    ]
