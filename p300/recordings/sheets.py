"""Delimited text with a header, as scripts, editors and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from p300.errors import InputError

MAX_ROWS = 500_000

_ALIGNED = "  "  # Columns that were lined up with two blanks or more.
_DELIMITERS = ("\t", ";", ",", "|", _ALIGNED, " ")
_GAP = re.compile(r"\s{2,}|\t")
_RULED_LINE = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+]*")
_SECONDS = re.compile(r" ?[(\[](s|secs?|seconds)[)\]]$")
_UNIT = re.compile(r"[(\[]?(s|secs?|seconds|-)[)\]]?")
_MAX_TITLE_LINES = 200
_MAX_LINES_IN_CELL = 50
_FORMULA = re.compile(r"[=+\-@](?![\d.]+$).")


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


def column_names(content: str, *, required: Sequence[str], hoped: Sequence[str] = ()) -> list[str]:
    """The names in the header, in lower case."""
    lines = content.split("\n", _MAX_TITLE_LINES)
    return [name for name in _find_header(lines, required, hoped).names if name]


def columns_found(content: str, wanted: Sequence[str]) -> set[str]:
    """Those of the wanted columns that the likeliest header has."""
    return set(wanted) & set(_likeliest_header(content.split("\n", _MAX_TITLE_LINES), wanted).names)


def read_sheet(
    content: str,
    *,
    required: Sequence[str],
    optional: Sequence[str],
    may_be_cut: Sequence[str] = (),
    free_text: bool = False,
) -> Iterator[Row]:
    """Yield the rows under the header, passing over titles, comments and blank rows.

    may_be_cut: columns that count as empty in a row that ends before them, since spreadsheets and
    editors drop the separators at the end of a line. The last line must be whole or ended.
    free_text: the wanted cells may hold line breaks, so a quote that opens one is believed.
    """
    if content.count("\n") > MAX_ROWS + _MAX_TITLE_LINES:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows")
    lines = content.split("\n")
    header = _with_row_names(_find_header(lines, required), lines)
    places = _places(header, (*required, *optional))
    n_wanted = max(places.values()) + 1
    n_needed = max(place for name, place in places.items() if name not in may_be_cut) + 1
    index = header.index + 1
    while index < len(lines):
        line = index + 1
        cells, n_lines = _split_row(lines, index, header, {} if free_text else places)
        index += n_lines
        cells = _under_names([cell.strip() for cell in cells], header)
        filled = [cell for cell in cells if cell]
        if not filled or (len(filled) == 1 and filled[0].startswith(("#", "```"))):
            continue
        if _RULED_LINE.fullmatch(lines[line - 1]) or (line == header.index + 2 and _units(filled)):
            continue
        broken_off = index == len(lines) and any(places[name] >= len(cells) for name in required)
        if len(cells) < n_needed or broken_off or any(cells[len(header.names) :]):
            if filled[0].startswith("# "):  # A comment that holds the delimiter.
                continue
            raise InputError(
                f"line {line} has {len(cells)} cells but the header has {len(header.names)}: "
                f"{lines[line - 1][:80]!r}; give every column one cell"
            )
        cells += [""] * (n_wanted - len(cells))
        if any(_name(cells[place]) != name for name, place in places.items()):  # Not a header.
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


def _find_header(lines: list[str], required: Sequence[str], hoped: Sequence[str] = ()) -> _Header:
    if not any(line.strip() for line in lines):
        raise InputError("is empty")
    header = _likeliest_header(lines, (*required, *hoped))
    missing = [name for name in required if name not in header.names]
    wanted = ", ".join((*required, *hoped))
    if len(missing) == len(required):
        raise InputError(f"has no header; begin with the columns {wanted}")
    if missing:
        raise InputError(
            f"line {header.index + 1}: the header has no column {' or '.join(map(repr, missing))}; "
            f"it needs {wanted}"
        )
    quoted = _unquote([lines[header.index]], header.delimiter)
    if quoted is not None and len(quoted[0]) < len(header.names):  # A name holds the delimiter.
        return _Header(header.index, header.delimiter, [_name(name) for name in quoted[0]])
    return header


def _likeliest_header(lines: list[str], wanted: Sequence[str]) -> _Header:
    candidates = (
        _Header(index, delimiter, [_name(name) for name in _split(line, delimiter)])
        for index, line in enumerate(lines[:_MAX_TITLE_LINES])
        for delimiter in _DELIMITERS
    )
    # A title may name the columns too, so blanks separate them only where nothing else does.
    return max(
        candidates,
        key=lambda one: (len(set(wanted) & set(one.names)), one.delimiter.strip(" ") != ""),
    )


def _name(cell: str) -> str:
    return _SECONDS.sub("", cell.strip(' "\xa0\t').lower().removeprefix("# "))


def _units(cells: list[str]) -> bool:
    """Whether a row only says that the times are seconds. One that says milliseconds is refused."""
    return all(_UNIT.fullmatch(cell.lower()) for cell in cells)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _ALIGNED:
        return _GAP.split(line.strip())
    return line.split() if delimiter == " " else line.split(delimiter)


def _with_row_names(header: _Header, lines: list[str]) -> _Header:
    """R's `write.table` numbers the rows, and gives that column no name."""
    rows = [line for line in lines[header.index + 1 : header.index + 4] if line.strip()]
    for number in range(1, len(rows) + 1):
        cells, _ = _split_row(rows, number - 1, header, {})
        numbered = cells[0] == str(number) or rows[number - 1].startswith(f'"{cells[0]}"')
        if len(cells) != len(header.names) + 1 or not (
            numbered and cells[0].isdigit() and cells[-1]
        ):
            return header
    return _Header(header.index, header.delimiter, ["", *header.names]) if len(rows) > 1 else header


def _under_names(cells: list[str], header: _Header) -> list[str]:
    """People line columns up with as many tabs as it takes, in the header and in each row."""
    filled = [cell for cell in cells if cell]
    if header.delimiter != "\t" or len(filled) != len(header.names) - header.names.count(""):
        return cells
    if len(cells) == len(header.names) and not header.names[0]:  # An index column.
        return cells
    return [filled.pop(0) if name else "" for name in header.names]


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
    plain = _split(lines[index], header.delimiter)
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
    if delimiter == _ALIGNED:
        lines, delimiter = ["\t".join(_split(line, delimiter)) for line in lines], "\t"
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
