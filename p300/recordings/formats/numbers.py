"""Text with one sample in each row, as a recorder writes it or a spreadsheet saves it again."""

import gzip
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, repeat
from pathlib import Path

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.cells import MISSING, ungrouped
from p300.recordings.formats import heading
from p300.recordings.formats.heading import COMMENT, NUMBER, QUOTED_DELIMITER, plain, split
from p300.recordings.formats.source import MAX_CHANNELS, TORN, check_size
from p300.recordings.text import decode_text

MAX_BYTES = 512 * 2**20
MARKER = "Marker"
MARKER_NAME = re.compile(
    r"mark|event|trig|stim|label|annot|note|comment|element|code|class|target|condition",
    re.IGNORECASE,
)
RATE_NAME = re.compile(r"sampl(e|ing)[ _.]?(rate|freq\w*)(\W*hz\W*)?|srate|sfreq|fs", re.IGNORECASE)

_BLOCK_ROWS = 4096
_GZIP = b"\x1f\x8b"
_LARGEST = 1e30  # Beyond it are infinity and the stand-ins that programs write for no value.
_MOST_UNNAMED = 2
_N_COMPARED = 20
_PADDING = b"\0" * 4  # More than ends a line in any form of Unicode.
_THOUSANDS = re.compile(r"(?<![\d.,])\d{1,3}(\.\d{3})+(?=,\d)")
_SUMMARY = re.compile(r"\W*(total|sum|mean|average)\b", re.IGNORECASE)
_MISSING = MISSING | {"-", "."}


@dataclass(frozen=True)
class Table:
    """Rows that each have `width` cells or more.

    title: the text above the rows. names, units: one for each column, or none at all.
    lines: where each row is in the file, which for a `transposed` file is its column.
    empty_lines: those among the rows that hold only delimiters, two or more in succession.
    """

    title: str
    names: list[str]
    units: list[str]
    rows: list[str]
    lines: list[int]
    delimiter: str
    width: int
    warnings: list[str]
    empty_lines: Sequence[int] = ()
    transposed: bool = False

    def columns(self, places: Sequence[int], *, lenient: bool = False) -> Floats:
        """Shape (len(places), n_rows). An empty cell is NaN, and if `lenient` so is any text."""
        values = np.empty((len(places), len(self.rows)))
        for start in range(0, len(self.rows) if places else 0, _BLOCK_ROWS):
            rows = self.rows[start : start + _BLOCK_ROWS]
            block = values[:, start : start + _BLOCK_ROWS]
            try:
                block[:] = self._load(rows, places, float)
            except ValueError:
                for row, cells in enumerate(self._load(rows, places, object)):
                    block[row] = self._numbers(cells, start, places[row], lenient=lenient)
            block[np.abs(block) > _LARGEST] = np.nan
        return values

    def cells(self, place: int) -> list[str]:
        """A column as text, in which a missing value is empty."""
        cells = self._load(self.rows, [place], object)[0].tolist()
        tidy = {cell: cell.replace(QUOTED_DELIMITER, self.delimiter).strip() for cell in set(cells)}
        tidy = {cell: "" if text.lower() in _MISSING else text for cell, text in tidy.items()}
        return [tidy[cell] for cell in cells]

    def sample(self, count: int = 300) -> "Table":
        """The table's first rows."""
        return replace(self, rows=self.rows[:count], lines=self.lines[:count])

    def rows_where(self, kept: np.ndarray) -> "Table":
        rows, lines = list(compress(self.rows, kept)), list(compress(self.lines, kept))
        return replace(self, rows=rows, lines=lines)

    def without_torn_row(self) -> "Table":
        torn = f"{TORN}: line {self.lines[-1]}, its last, is torn and was left out"
        warnings = [*self.warnings, torn]
        return replace(self, rows=self.rows[:-1], lines=self.lines[:-1], warnings=warnings)

    def where(self, row: int, place: int) -> str:
        line, column = self.lines[row], place + 1
        return "line {}, column {}".format(*((column, line) if self.transposed else (line, column)))

    def _load(self, rows: list[str], places: Sequence[int], kind: type) -> np.ndarray:
        return np.loadtxt(
            rows, kind, delimiter=self.delimiter, usecols=places, comments=None, ndmin=2
        ).T

    def _numbers(self, cells: np.ndarray, start: int, place: int, *, lenient: bool) -> Floats:
        try:
            return np.where(cells == "", "nan", cells).astype(float)
        except ValueError:
            values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cell.strip() for cell in cells.tolist()):
            try:
                values[row] = float(ungrouped(cell.replace(QUOTED_DELIMITER, self.delimiter)))
            except ValueError:
                if not lenient and cell.strip(QUOTED_DELIMITER).lower() not in _MISSING:
                    raise self._no_number(cell, start + row, place) from None
        return values

    def _no_number(self, cell: str, row: int, place: int) -> InputError:
        # Only what could be a number is quoted back: other text might name a person.
        cell = cell.replace(QUOTED_DELIMITER, self.delimiter)
        shown = "" if re.search(r"[^\W\d]", cell) else f" {cell[:24]!r}"
        return InputError(
            f"{self.where(row, place)}: the cell{shown} is not a number; write numbers with one "
            "kind of decimal mark and no thousands separator"
        )


def looks_like_numbers(path: Path) -> bool:
    with path.open("rb") as stream:
        head = stream.read(heading.HEAD_BYTES)
    try:
        lines = decode_text(head, may_be_cut=True).content.split("\n")
    except InputError:
        return False
    found = heading.find_heading(lines)
    return found is not None and len(split(lines[found.first], found.delimiter)) > 1


def read_numbers(path: Path) -> Table:
    data, warnings = _content(path)
    padded = data[-16:].rstrip(b"\r\n").endswith(_PADDING)
    if padded:
        data = data.rstrip(b"\r\n")
    content = decode_text(data, may_be_cut=True).content
    lines, is_plain = content.split("\n"), '"' not in content and "\u2212" not in content
    del data, content
    turned = _turned(lines)
    table = _table(turned or lines, is_plain=is_plain)
    nuls = "ends in a run of zero bytes, as after a crash; all that is whole before them was read"
    return replace(
        table, warnings=table.warnings + warnings + [nuls] * padded, transposed=bool(turned)
    )


def _content(path: Path) -> tuple[bytes, list[str]]:
    """A file's bytes, unpacked if it is gzip, and a warning if that ends early."""
    too_large = InputError(f"is larger than the limit of {MAX_BYTES // 2**20} MiB; split it up")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    data = path.read_bytes()
    if not data.startswith(_GZIP):
        return data, []
    unpacked, warnings = bytearray(), []
    with gzip.open(path) as stream:
        try:
            while block := stream.read1(2**20):
                unpacked += block
                if len(unpacked) > MAX_BYTES:
                    raise too_large
        except EOFError:
            warnings.append(f"{TORN}; all that could be unpacked was read")
    return bytes(unpacked), warnings


def _table(lines: list[str], *, is_plain: bool) -> Table:
    found = heading.find_heading(lines)
    if found is None:
        raise InputError("cannot be read as EEG: it has no rows of numbers")
    delimiter, first = found.delimiter, found.first
    blank = f' \t\xa0"{delimiter}'
    header = None if found.header is None else lines[found.header]
    numbered = [
        number
        for number, line in enumerate(lines[first:], first + 1)
        if line[:1].isdigit() or (line.strip(blank) and line != header and not COMMENT.match(line))
    ]
    warnings = []
    if len(numbered) > 1 and _SUMMARY.match(lines[numbered[-1] - 1]):
        warnings.append(f"line {numbered.pop()}, its last, sums up the others and was left out")
    if not numbered:
        raise InputError("has a header but no samples")
    rows = [lines[number - 1] for number in numbered]
    if delimiter == " " or not is_plain:
        rows = [plain(row, delimiter) for row in rows]
    if delimiter != "," and _has_decimal_commas(rows, delimiter):
        rows = [_with_points(row) if "." in row else row.replace(",", ".") for row in rows]
    empty = _empty_lines(lines, numbered, delimiter)
    title = "\n".join(line for line in lines[:first] if line.strip(blank))
    names = _emotiv_labels(title) or (heading.names_in(header, delimiter) if header else [])
    table = Table(title, names, [], rows, numbered, delimiter, 0, warnings, empty)
    table = _squared(table, ended=numbered[-1] < len(lines))
    between = lines[found.header + 1 : first] if found.header is not None else []
    return _with_units(table, between)


def _empty_lines(lines: list[str], numbered: list[int], delimiter: str) -> list[int]:
    if numbered[-1] - numbered[0] < len(numbered):
        return []
    empty = []
    for row in np.flatnonzero(np.diff(numbered) > 2).tolist():
        between = range(numbered[row] + 1, numbered[row + 1])
        if all(set(lines[number - 1]) == {delimiter} != {" "} for number in between):
            empty += list(between)
    return empty


def _turned(lines: list[str]) -> list[str] | None:
    """Turn a table that has a named row for each channel, as EEGLAB exports it."""
    filled = [line for line in lines[: 2 * MAX_CHANNELS] if line.strip()]
    if not filled or len(lines) > 2 * MAX_CHANNELS or len(filled[-1]) < 2 * len(filled):
        return None
    found = heading.find_heading([line[:2000] for line in filled[-4:]])
    if found is None:
        return None
    delimiter = found.delimiter
    labelled = [split(line[:200], delimiter)[:2] for line in filled]
    labels = [cells[0] for cells in labelled]
    if len(set(labels)) < len(labels) or not all(
        len(cells) == 2 and NUMBER.fullmatch(cells[1]) and not re.match(r"[-+\d]", cells[0])
        for cells in labelled
    ):
        return None
    check_size(len(filled), filled[0].count(delimiter) if delimiter != " " else 0)
    grid = [plain(line, delimiter).rstrip(delimiter).split(delimiter) for line in filled]
    if len(grid[0]) <= len(grid):
        return None
    for label, cells in zip(range(1, len(grid) + 1), grid, strict=True):
        if len(cells) != len(grid[0]):
            raise InputError(
                f"has a row for each channel, but row {label} has {len(cells) - 1:,} samples and "
                f"the first has {len(grid[0]) - 1:,}; export it again"
            )
    grid[0][0] = grid[0][0].strip() or "Time"
    return [*(delimiter.join(cells) for cells in zip(*grid, strict=True)), ""]


def _emotiv_labels(title: str) -> list[str]:
    """Emotiv's older programs list the columns inside their one line of settings."""
    listed = re.search(r"\Atitle:.*, ?labels:([^,\n]+)", title)
    return listed[1].split() if listed else []


def _has_decimal_commas(rows: list[str], delimiter: str) -> bool:
    """A comma before three digits may also separate thousands, so then no point may be about."""
    cells = [cell.strip() for row in rows[:200] for cell in row.split(delimiter)]
    has_points = any(re.fullmatch(r"[-+]?[\d,]+\.\d+", cell) for cell in cells)
    beyond_doubt = r"[-+]?(0|\d{4,}|\d{1,3}(\.\d{3})+),\d+"
    return not has_points or any(re.fullmatch(beyond_doubt, cell) for cell in cells)


def _with_points(row: str) -> str:
    return _THOUSANDS.sub(lambda digits: digits[0].replace(".", ""), row).replace(",", ".")


def _squared(table: Table, *, ended: bool) -> Table:
    """Give every row the same cells. Only columns of markers may be absent or have no name."""
    rows, lines, delimiter = table.rows, table.lines, table.delimiter
    counts = np.fromiter(map(str.count, rows, repeat(delimiter)), int, len(rows)) + 1
    names = _with_row_names(table)
    while names and not names[-1]:
        names.pop()
    usual = Counter(len(row.rstrip(f" \t\xa0{delimiter}").split(delimiter)) for row in rows[:200])
    if len(names) < usual.most_common(1)[0][0] - _MOST_UNNAMED:
        names = []
    width = needed = len(names) or usual.most_common(1)[0][0]
    check_size(width, len(rows))
    while names and needed > 1 and _may_be_absent(names[needed - 1]):
        needed -= 1
    short = np.flatnonzero(counts[:-1] < width)
    if len(short) == 0 or (len(short) == 1 and short[0] > 0):  # Such a row has lost some cell.
        needed = width
    if len(rows) > 1 and (counts[-1] < needed or (not ended and _is_cut(rows, delimiter))):
        table = table.without_torn_row()
        rows, counts = table.rows, counts[:-1]
    takes_more = bool(names) and not MARKER_NAME.search(names[-1])
    full = width
    for index in np.flatnonzero((counts < needed) | (counts > width)).tolist():
        extra = rows[index].split(delimiter)[width:]
        while extra and not extra[-1].strip():
            extra.pop()
        fits = not extra or (
            takes_more and len(extra) <= _MOST_UNNAMED and all(map(_is_code, extra))
        )
        if counts[index] < needed or not fits:
            raise InputError(
                f"line {lines[index]} has {counts[index]} cells where {width} are expected; "
                + (
                    "give each column a name"
                    if names and index == 0
                    else "mend or remove that line"
                )
            )
        full = max(full, width + len(extra))
    for index in np.flatnonzero(counts < full).tolist():
        rows[index] += delimiter * int(full - counts[index])
    names += [MARKER + f" {n + 1}" * (n > 0) for n in range(full - width)]
    return replace(table, names=names, width=full)


def _with_row_names(table: Table) -> list[str]:
    """R's `write.table` numbers the rows, and gives that column no heading."""
    names = list(table.names)
    rows = [row.split(table.delimiter) for row in table.rows[:_N_COMPARED]]
    if not names or len(rows) < 3 or any(len(cells) != len(names) + 1 for cells in rows[:-1]):
        return names

    def counts(place: int) -> bool:
        cells = [cells[place].strip() for cells in rows[:-1]]
        whole = all(cell.isdecimal() and len(cell) < 10 for cell in cells)
        return whole and bool((np.diff(list(map(int, cells))) == 1).all())

    is_counter = re.search("sample|index|count|packet", names[0], re.IGNORECASE)
    return ["", *names] if counts(0) and (counts(1) or not is_counter) else names


def _may_be_absent(name: str) -> bool:
    return bool(MARKER_NAME.search(name) or RATE_NAME.fullmatch(name))


def _is_code(cell: str) -> bool:
    cell = cell.strip()
    if cell.isdecimal() or not NUMBER.fullmatch(cell[:64]) or cell.lower() == "nan":
        return True
    return float(cell[:64].replace(",", ".")).is_integer()


def _is_cut(rows: list[str], delimiter: str) -> bool:
    """Whether a last row with no line end stops inside a number, judged by the rows above it."""
    *above, last = (row.split(delimiter) for row in rows[-_N_COMPARED:])
    cell = last[-1].strip()
    if re.fullmatch(r"[-+]|[-+]?[\d.]+[eE][-+]?", cell):
        return True
    others = [cells[len(last) - 1].strip() for cells in above if len(cells) >= len(last)]
    decimals = {len(other.partition(".")[2]) for other in others}
    lengths = {len(other) for other in others}
    if len(others) < _N_COMPARED // 2 or not all(NUMBER.fullmatch(other[:64]) for other in others):
        return False
    fewer_decimals = len(decimals) == 1 and len(cell.partition(".")[2]) < min(decimals)
    return fewer_decimals or (len(lengths) == 1 and len(cell) < min(lengths) > 3)


def _with_units(table: Table, between: list[str]) -> Table:
    """Units from the names, or else from a row under them, or else from the title."""
    if not table.names:
        return table
    names, units = map(list, zip(*map(heading.name_and_unit, table.names), strict=True))
    for line in between:
        cells = [cell.strip("()[] ") for cell in heading.split(line.lstrip("#%"), table.delimiter)]
        for place, cell in enumerate(cells[: len(units)]):
            units[place] = units[place] or (cell if heading.is_unit(cell) else "")
    stated = heading.stated_unit(table.title)
    return replace(table, names=names, units=[unit or stated for unit in units])
