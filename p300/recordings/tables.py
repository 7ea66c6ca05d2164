"""Flash tables: one row for each flash of a run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import get_args

from p300.errors import InputError, about
from p300.recordings.cells import (
    MISSING,
    UNKNOWN,
    bad_cell,
    check_decimal_marks,
    duration_of,
    guarded,
    is_given,
    number_in,
    onset_of,
    symbols_in,
    unguarded,
)
from p300.recordings.run import ChosenBy, Conduct, Flash
from p300.recordings.sheets import Row, format_sheet, read_sheet
from p300.recordings.structure import UNNUMBERED, number_flashes
from p300.recordings.task_columns import (
    TASK_COLUMNS,
    flash_cells,
    read_oddball,
    read_rests,
    rest_cells,
    task_columns,
)
from p300.recordings.text import read_sheet_text

COLUMNS = ("onset", "duration", "selection", "lit", "target", "step", "cycle")

_REQUIRED = ("onset", "selection", "lit", "target")
_OPTIONAL = ("step", "cycle", "picture", "chosen_by", *TASK_COLUMNS)
_CHOSEN_BY: dict[str, ChosenBy] = {name: name for name in get_args(ChosenBy)}
_MAX_COUNT = 10**9
_NO_CONDUCT = Conduct()


@dataclass(frozen=True)
class FlashTable:
    """`flashes` are in the order of the rows, and `lines` says where each is in the file."""

    flashes: tuple[Flash, ...]
    lines: tuple[int, ...]
    warnings: tuple[str, ...]
    conduct: Conduct = _NO_CONDUCT


def read_table(path: Path) -> FlashTable:
    """Read a flash table, inferring steps and cycles where it gives none."""
    with about(path):
        text = read_sheet_text(path, required=_REQUIRED)
        events = list(
            read_sheet(
                text.content,
                required=_REQUIRED,
                optional=("duration", *_OPTIONAL),
                may_be_cut=("target", *_OPTIONAL),
            )
        )
        rows = [row for row in events if not _is_other_event(row)]
        if not rows and (rests := read_rests(events)):
            return FlashTable((), (), (), Conduct(rests=rests))
        if not rows:
            raise InputError("has a header but no flashes")
        check_decimal_marks(rows)
        flashes = _forget_missing_targets([_parse_flash(row) for row in rows])
        lines = tuple(row.line for row in rows)
        _check_targets_agree(flashes, lines)
        flashes, conduct = read_oddball(_with_choosing(flashes, rows), rows)
        in_time = sorted(zip(flashes, lines, strict=True), key=lambda pair: pair[0].onset_s)
        _check_selections_are_unbroken(in_time)
    oddities = [*text.warnings, *_shared_onsets(in_time), *unlit_targets(flashes)]
    if n_others := len(events) - len(rows):
        oddities.append(f"{n_others} rows with no selection and nothing lit are not flashes")
    warnings = tuple(f"{path.name}: {oddity}" for oddity in oddities)
    return FlashTable(number_flashes(flashes), lines, warnings, conduct)


def format_table(flashes: Iterable[Flash], conduct: Conduct = _NO_CONDUCT) -> bytes:
    """The bytes of a flash table. Times keep every digit, so they read back unchanged."""
    flashes = list(flashes)
    used = [name for name in ("picture", "chosen_by") if any(map(attrgetter(name), flashes))]
    columns = (*COLUMNS, *used, *task_columns(flashes, conduct))
    rows = [_cells(flash) | flash_cells(flash, conduct) for flash in flashes]
    rows += map(rest_cells, conduct.rests)
    return format_sheet(
        columns,
        (
            [UNKNOWN if row.get(name) is None else str(row[name]) for name in columns]
            for row in rows
        ),
    )


def _cells(flash: Flash) -> dict[str, object]:
    return {
        "onset": float(flash.onset_s),
        "duration": None if flash.duration_s is None else float(flash.duration_s),
        "selection": flash.selection,
        "lit": guarded(" ".join(flash.lit)),
        "target": None if flash.target is None else guarded(flash.target),
        "step": flash.step,
        "cycle": flash.cycle,
        "picture": flash.picture and guarded(flash.picture),
        "chosen_by": flash.chosen_by,
    }


def _parse_flash(row: Row) -> Flash:
    lit, target = (_symbols(row, column) for column in ("lit", "target"))
    if not lit or lit == (UNKNOWN,):
        raise bad_cell(row, "lit", "list the lit symbols, with _ for the space key")
    if len(target) > 1:
        raise bad_cell(row, "target", f"write one symbol, or {UNKNOWN} if it is unknown")
    return Flash(
        onset_s=onset_of(row),
        duration_s=duration_of(row),
        selection=_count(row, "selection", lowest=0),
        lit=lit,
        target="".join(target),
        step=_count(row, "step", lowest=1) if is_given(row, "step") else UNNUMBERED,
        cycle=_count(row, "cycle", lowest=1) if is_given(row, "cycle") else UNNUMBERED,
        picture=unguarded(row.cells["picture"]) if is_given(row, "picture") else None,
    )


def _with_choosing(flashes: list[Flash], rows: Sequence[Row]) -> list[Flash]:
    """Mark flashes that came in no cycles. A lab's own column of that name has other words."""
    given = [_CHOSEN_BY.get(row.cells.get("chosen_by", "").lower()) for row in rows]
    if not any(given):
        return flashes
    if None in given:
        raise bad_cell(rows[given.index(None)], "chosen_by", "write random, posterior or fallback")
    return [
        replace(flash, chosen_by=chosen_by, step=1, cycle=1)
        for flash, chosen_by in zip(flashes, given, strict=True)
    ]


def _symbols(row: Row, column: str) -> tuple[str, ...]:
    try:
        return symbols_in(unguarded(row.cells[column]))
    except InputError as error:
        raise bad_cell(row, column, str(error)) from error


def _is_other_event(row: Row) -> bool:
    """A BIDS table may list cues and key presses among the flashes."""
    return row.cells["lit"] in ("", UNKNOWN) and not is_given(row, "selection")


def _count(row: Row, column: str, *, lowest: int) -> int:
    fix = f"write a whole number from {lowest}"
    value = number_in(row, column, fix)
    if not value.is_integer() or not lowest <= value <= _MAX_COUNT:
        raise bad_cell(row, column, fix)
    return int(value)


def _forget_missing_targets(flashes: list[Flash]) -> list[Flash]:
    """`NA` and its like mean "unknown" only in a run that has no key of that name."""
    symbols = {symbol for flash in flashes for symbol in flash.lit} - {UNKNOWN}
    return [
        replace(flash, target=None)
        if flash.target not in symbols and str(flash.target).lower() in MISSING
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


def unlit_targets(flashes: Sequence[Flash]) -> list[str]:
    targets = {flash.selection: flash.target for flash in flashes if flash.target is not None}
    lit = {flash.selection for flash in flashes if targets.get(flash.selection) in flash.lit}
    unlit = [selection for selection in targets if selection not in lit]
    if not unlit:
        return []
    return [
        f"the target {targets[unlit[0]]!r} is never lit in selection {unlit[0]} "
        f"({len(unlit)} such in all)"
    ]
