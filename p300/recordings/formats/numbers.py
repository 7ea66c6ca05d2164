"""Text with one sample in each row, as a recorder writes it or a spreadsheet saves it again."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.formats.channels import named_source
from p300.recordings.formats.clock import sample_clock
from p300.recordings.formats.source import AUXILIARY, CODES, Hints, Source, check_size
from p300.recordings.text import decode_text

MAX_BYTES = 512 * 2**20
MARKER = "Marker"

_MAX_TITLE_LINES = 200
_HEAD_BYTES = 2**16
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?|nan", re.IGNORECASE)
_COMMENT = re.compile(r"%|```|#(?![A-Z/0]+[!?]|N/A)")  # Not a spreadsheet's #VALUE! or #N/A.
_MISSING = ("", "na", "n/a", "#n/a", "null")
_UNIX_MILLISECONDS = 1e11  # As seconds, this would be the year 5138.
_RATE_WARNED, _RATE_REFUSED = 0.01, 0.05
_SHORTEST_RATE_CHECK_S = 5.0


@dataclass(frozen=True)
class Table:
    """title: the text above the rows. names: of the columns, if a line gives them."""

    title: str
    names: list[str]
    rows: list[str]
    lines: list[int]
    delimiter: str
    width: int
    warnings: list[str]

    def columns(self, places: Sequence[int]) -> Floats:
        """Shape (len(places), n_rows). An empty cell is NaN."""
        try:
            return np.loadtxt(
                self.rows, delimiter=self.delimiter, usecols=places, comments=None, ndmin=2
            ).T
        except ValueError:
            values = np.empty((len(places), len(self.rows)))
            for index, (row, line) in enumerate(zip(self.rows, self.lines, strict=True)):
                cells = row.split(self.delimiter)
                values[:, index] = [_number(cells[place], line, place) for place in places]
            return values


@dataclass(frozen=True)
class Layout:
    """Which columns of a table hold what, counting from 0."""

    eeg: Sequence[int]
    channels: tuple[str, ...]
    counter: int | None = None
    time: int | None = None
    markers: Sequence[int] = ()


def looks_like_numbers(path: Path) -> bool:
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    try:
        return _first_row(decode_text(head).content.split("\n")) is not None
    except InputError:
        return False


def read_numbers(path: Path) -> Table:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES // 2**20} MiB; split it up")
    lines = decode_text(path.read_bytes()).content.split("\n")
    found = _first_row(lines)
    if found is None:
        raise InputError("cannot be read as EEG: it has no rows of numbers")
    first, delimiter = found
    blank = f' \t\xa0"{delimiter}'
    kept = [
        index
        for index in range(first, len(lines))
        if lines[index].strip(blank) and not _COMMENT.match(lines[index])
    ]
    rows = [_plain(lines[index], delimiter) for index in kept]
    if delimiter != "," and _has_decimal_commas(rows, delimiter):
        rows = [row.replace(",", ".") for row in rows]
    if len(rows) > 1 and _counts_columns(rows[0], delimiter):
        del rows[0], kept[0]
    title = [line for line in lines[:first] if line.strip(blank)]
    names = _names(title, delimiter)
    width = len(rows[0].rstrip(blank).split(delimiter))
    names = names if len(names) >= width else []
    width = max(width, len(names))
    check_size(width, len(rows))
    warnings = []
    if len(rows) > 1 and _is_torn(rows[-1], delimiter, width, ended=kept[-1] + 1 < len(lines)):
        warnings.append(f"is truncated: line {kept.pop() + 1}, its last, is torn and was left out")
        rows.pop()
    for row, index in zip(rows, kept, strict=True):
        n_cells = row.count(delimiter) + 1
        if n_cells < width or (n_cells > width and row.split(delimiter, width)[-1].strip(blank)):
            raise InputError(
                f"line {index + 1} has {n_cells} cells where {width} are expected; "
                "mend or remove that line"
            )
    numbered = [index + 1 for index in kept]
    return Table("\n".join(title), names, rows, numbered, delimiter, width, warnings)


def table_source(
    name: str, table: Table, layout: Layout, stated_hz: float | None, hints: Hints
) -> Source:
    """The signal at its nominal rate, which the timestamps may check but never set."""
    others = [place for place in (layout.counter, layout.time) if place is not None]
    values = table.columns([*layout.eeg, *layout.markers, *others])
    counter = None if layout.counter is None else values[-len(others)]
    times_s = None if layout.time is None else values[-1]
    if times_s is not None and times_s[0] > _UNIX_MILLISECONDS:
        times_s = times_s / 1000
    rate_hz = hints.rate_hz or stated_hz
    if rate_hz is None:
        raise InputError("does not state its sampling rate; give it with --rate")
    clock = sample_clock(len(table.rows), rate_hz, times_s=times_s, counter=counter)
    warnings = table.warnings + clock.warnings
    if clock.measured_hz and clock.places[-1] > _SHORTEST_RATE_CHECK_S * rate_hz:
        error = abs(clock.measured_hz / rate_hz - 1)
        mismatch = f"its timestamps give {clock.measured_hz:.1f} Hz, not {rate_hz:g} Hz"
        if error > _RATE_REFUSED and hints.rate_hz is None:
            raise InputError(f"{mismatch}; give the rate that it was recorded at with --rate")
        if error > _RATE_WARNED:
            warnings.append(f"{mismatch}; samples were lost all along, or --rate is needed")
    extra_names, extra = _other_columns(table, {*layout.eeg, *layout.markers, *others})
    values = clock.spread(np.vstack([values[: len(values) - len(others)], extra]))
    marking = [MARKER + f" {n}" * (n > 1) for n in range(1, len(layout.markers) + 1)]
    labels = [*layout.channels, *marking, *extra_names]
    kinds = [""] * len(layout.eeg) + [CODES] * len(marking) + [AUXILIARY] * len(extra)
    return named_source(
        name, values, rate_hz, hints, described=(labels, kinds, []), warnings=warnings
    )


def _other_columns(table: Table, taken: set[int]) -> tuple[list[str], Floats]:
    """The names and values of the remaining columns of numbers, which may hold markers."""
    cells = table.rows[0].split(table.delimiter)[: table.width]
    places = [
        place
        for place, cell in enumerate(cells)
        if place not in taken and _NUMBER.fullmatch(cell.strip()[:64])
    ]
    names = dict(enumerate(table.names))
    with suppress(InputError):  # Text in a column that nothing needs refuses no file.
        if places:
            return [names.get(p) or f"Column {p + 1}" for p in places], table.columns(places)
    return [], np.empty((0, len(table.rows)))


def _first_row(lines: list[str]) -> tuple[int, str] | None:
    """The first line that is mostly numbers, and what separates them."""
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in "\t;|, ":
            cells = _plain(line[:_HEAD_BYTES], delimiter).split(delimiter)
            filled = [cell.strip() for cell in cells if cell.strip()]
            n_numbers = sum(_NUMBER.fullmatch(cell[:64]) is not None for cell in filled)
            if n_numbers >= max(2, 0.7 * len(filled)):
                return index, delimiter
    return None


def _plain(row: str, delimiter: str) -> str:
    if '"' in row:
        row = re.sub(r'"([-+]?\d+),(\d+)"', r"\1.\2", row) if delimiter == "," else row
        row = row.replace('"', "")
    return " ".join(row.split()) if delimiter == " " else row.replace("\u2212", "-")


def _has_decimal_commas(rows: list[str], delimiter: str) -> bool:
    """A comma before three digits may also separate thousands, so then no point may be about."""
    cells = [cell.strip() for row in rows[:200] for cell in row.split(delimiter)]
    has_points = any(re.fullmatch(r"[-+]?[\d,]+\.\d+", cell) for cell in cells)
    return not has_points or any(re.fullmatch(r"[-+]?(0|\d{4,}),\d+", cell) for cell in cells)


def _counts_columns(row: str, delimiter: str) -> bool:
    """The header that pandas gives to columns without names: 0, 1, 2 and so on."""
    return all(cell.strip() == str(place) for place, cell in enumerate(row.split(delimiter)))


def _names(title: list[str], delimiter: str) -> list[str]:
    headers = [line for line in title if not line.lstrip('"').startswith(("%", "#"))] or [""]
    rows = ([cell.strip() for cell in _plain(line, delimiter).split(delimiter)] for line in headers)
    names = max(rows, key=lambda cells: len(set(cells) - {""}))  # Not a title or a row of units.
    while names and not names[-1]:
        names.pop()
    return names


def _is_torn(row: str, delimiter: str, width: int, *, ended: bool) -> bool:
    cells = row.split(delimiter)
    return len(cells) < width or (not ended and cells[width - 1].strip() == "-")


def _number(cell: str, line: int, place: int) -> float:
    if cell.strip().lower() in _MISSING:
        return np.nan
    try:
        return float(cell)
    except ValueError:
        # Only what could be a number is quoted back: other text might name a person.
        shown = "" if re.search(r"[^\W\d]", cell) else f" {cell.strip()[:24]!r}"
        raise InputError(
            f"line {line}, column {place + 1}: the cell{shown} is not a number; write numbers "
            "with one kind of decimal mark and no thousands separator"
        ) from None
