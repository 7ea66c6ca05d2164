"""Delimited text with a header, as scripts, editors and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from p300.errors import InputError

MAX_ROWS = 500_000

_DELIMITERS = "\t;,|"
_MAX_TITLE_LINES = 200
_MAX_LINES_IN_CELL = 50
_FORMULA = re.compile(r"[=+\-@](?![\d.]+$)\S")


@dataclass(frozen=True)
class Row:
    """The trimmed cells of the wanted columns, and the line of the file that they are on."""

    line: int
    cells: dict[str, str]


@dataclass(frozen=True)
class _Header:
    index: int
    delimiter: str
    names: list[str]


def read_sheet(content: str, *, required: Sequence[str], optional: Sequence[str]) -> Iterator[Row]:
    """Yield the rows under the header, passing over titles, comments and blank rows."""
    if content.count("\n") > MAX_ROWS + _MAX_TITLE_LINES:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows")
    lines = content.split("\n")
    header = _find_header(lines, required)
    places = _places(header, (*required, *optional))
    n_needed = max(places.values()) + 1
    index = header.index + 1
    while index < len(lines):
        line = index + 1
        cells, n_lines = _split_row(lines, index, header, places)
        index += n_lines
        cells = [cell.strip() for cell in cells]
        filled = [cell for cell in cells if cell]
        if not filled or (len(filled) == 1 and filled[0].startswith(("#", "```"))):
            continue
        if len(cells) < n_needed or any(cells[len(header.names) :]):
            raise InputError(
                f"line {line} has {len(cells)} cells but the header has {len(header.names)}: "
                f"{lines[line - 1][:80]!r}; give every column one cell"
            )
        if any(cells[place].lower() != name for name, place in places.items()):  # Not a header.
            yield Row(line, {name: cells[place] for name, place in places.items()})


def format_sheet(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> bytes:
    """Tab-separated UTF-8, quoted as in CSV.

    A cell that a spreadsheet would run as a formula gets a leading space, which reading trims.
    """
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([f" {cell}" if _FORMULA.match(cell) else cell for cell in row] for row in rows)
    return text.getvalue().encode()


def _find_header(lines: list[str], required: Sequence[str]) -> _Header:
    if not any(line.strip() for line in lines):
        raise InputError("is empty")
    candidates = (
        _Header(
            index, delimiter, [name.strip(' "\xa0\t').lower() for name in line.split(delimiter)]
        )
        for index, line in enumerate(lines[:_MAX_TITLE_LINES])
        for delimiter in _DELIMITERS
    )
    header = max(candidates, key=lambda header: len(set(required) & set(header.names)))
    missing = [name for name in required if name not in header.names]
    wanted = ", ".join(required)
    if len(missing) == len(required):
        raise InputError(f"has no header; begin with the columns {wanted}, separated by tabs")
    if missing:
        raise InputError(
            f"line {header.index + 1}: the header has no column {' or '.join(map(repr, missing))}; "
            f"it needs {wanted}, separated by tabs"
        )
    quoted = _unquote([lines[header.index]], header.delimiter)
    if quoted is not None and len(quoted[0]) < len(header.names):  # A name holds the delimiter.
        return _Header(header.index, header.delimiter, [n.strip().lower() for n in quoted[0]])
    return header


def _places(header: _Header, wanted: Sequence[str]) -> dict[str, int]:
    for name in wanted:
        if header.names.count(name) > 1:
            raise InputError(f"line {header.index + 1}: two columns are called {name!r}; keep one")
    return {name: header.names.index(name) for name in wanted if name in header.names}


def _split_row(
    lines: list[str], index: int, header: _Header, places: dict[str, int]
) -> tuple[list[str], int]:
    """The cells of the row that starts at a line, and how many lines it takes.

    A speller has a `"` key, and scripts often write it unquoted. Read as CSV it would swallow the
    cells up to the next one, so quoting is believed only where the row then makes sense.
    """
    plain = lines[index].split(header.delimiter)
    if '"' not in lines[index]:
        return plain, 1
    quoted = _unquote(lines[index : index + _MAX_LINES_IN_CELL], header.delimiter)
    if quoted is None:
        return plain, 1
    cells, _ = quoted
    swallowed = len(cells) < len(header.names) == len(plain) or any(
        "\n" in cells[place] for place in places.values() if place < len(cells)
    )
    return (plain, 1) if swallowed else quoted


def _unquote(lines: list[str], delimiter: str) -> tuple[list[str], int] | None:
    # Padding after a closing quote is not CSV, but editors that align columns leave it.
    padding = re.compile(f'(?<=") +(?={re.escape(delimiter)}|$)')
    reader = csv.reader(
        (padding.sub("", line) + "\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    try:
        (cells,) = islice(reader, 1)
    except csv.Error:
        return None
    return cells, reader.line_num
