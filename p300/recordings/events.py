"""BIDS events tables that say nothing of lit symbols, read as markers."""

import re
from collections.abc import Sequence
from pathlib import Path

from p300.errors import InputError, about
from p300.recordings.cells import UNKNOWN, check_decimal_marks, duration_of, onset_of, unguarded
from p300.recordings.codes import count_codes, match_codes
from p300.recordings.formats import Marker
from p300.recordings.formats.triggers import with_plain_codes
from p300.recordings.mapping import Mapping, Meaning
from p300.recordings.sheets import column_names, read_sheet
from p300.recordings.text import read_sheet_text

MAX_COLUMNS = 100

_OF_FLASHES = ("selection", "lit", "target")
# BIDS keeps these for times, which a numbered marker would match by accident.
_TIMES = ("onset", "duration", "sample", "response_time")
_WHOLE = re.compile(r"(\d+)[.,]0{1,2}")


def is_flash_table(path: Path) -> bool:
    """Whether a table says what was lit, or is one that should have."""
    with about(path):
        content = _content(path)
        names = column_names(content, required=("onset",), hoped=_OF_FLASHES)
    return "lit" in names or {"selection", "target"} <= set(names)


def _content(path: Path) -> str:
    return read_sheet_text(path, required=("onset",), hoped=_OF_FLASHES).content


def is_column(path: Path | None, origin: str) -> bool:
    """Whether there is an events table, and it has codes in a column of this name."""
    if path is None or is_flash_table(path):
        return False
    return any(marker.origin == origin.lower() for marker in read_markers(path))


def read_markers(path: Path) -> tuple[Marker, ...]:
    """A marker for each cell that could be a code, with the name of its column as its origin."""
    with about(path):
        content = _content(path)
        names = column_names(content, required=("onset",))
        if len(names) > MAX_COLUMNS:
            raise InputError(f"has more than the limit of {MAX_COLUMNS} columns")
        columns = [name for name in names if name not in _TIMES and names.count(name) == 1]
        wanted = ("duration", *columns)
        rows = list(
            read_sheet(
                content, required=("onset",), optional=wanted, may_be_cut=columns, free_text=True
            )
        )
        timed = [row for row in rows if row.cells["onset"] != UNKNOWN]
        check_decimal_marks(timed)
        times = [(onset_of(row), duration_of(row) or 0.0) for row in timed]
    markers = [
        Marker(*when, _code(row.cells[column]), column)
        for column in columns
        for row, when in zip(timed, times, strict=True)
        if row.cells[column] not in ("", UNKNOWN)
    ]
    return tuple(with_plain_codes(markers))


def _code(cell: str) -> str:
    """pandas and spreadsheets may write the code 12 as 12.0."""
    whole = _WHOLE.fullmatch(cell)
    return whole[1] if whole else unguarded(cell)


def fitting_column(markers: Sequence[Marker], mapping: Mapping) -> str | None:
    """The column that the mapping names, or else the one that the most of its rules fit."""
    if mapping.origin is not None:
        wanted = mapping.origin.lower()
        return wanted if any(marker.origin == wanted for marker in markers) else None
    codes = count_codes(markers)
    flashes, n_rules = {}, {}
    for column in dict.fromkeys(code.origin for code in codes):
        rules = match_codes((code for code in codes if code.origin == column), mapping.rules)
        meant = {code.text: rule for code, rule in rules.items() if rule.meaning != Meaning.IGNORE}
        n_rules[column] = len({rule.marker for rule in meant.values()})
        flashes[column] = [
            (marker.onset_s, meant[marker.code])
            for marker in markers
            if marker.origin == column and marker.code in meant
        ]
    best = [column for column, count in n_rules.items() if 0 < count == max(n_rules.values())]
    if any(flashes[column] != flashes[best[0]] for column in best):
        raise InputError(
            f"the mapping fits the columns {' and '.join(map(repr, best))}; choose one with "
            "--markers-from"
        )
    return next(iter(best), None)
