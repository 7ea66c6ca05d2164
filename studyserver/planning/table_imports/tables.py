"""The one reader of uploaded tables. It goes by content, never by the file's name."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from p300.errors import InputError
from p300.recordings.workbooks import MAX_COLUMNS, is_workbook, open_workbook
from studyserver.planning.table_imports.codepages import decode

MAX_BYTES = 2 * 2**20
MAX_ROWS = 10_000
MAX_TITLE_ROWS = 50

_MAX_BLANK_RUN = 100_000
_SEPARATORS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f\x7f\u200b\ufeff]")
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)

# What a column's heading stands for, or "" if it is not known.
Recogniser = Callable[[str], str]


@dataclass(frozen=True)
class Row:
    """A row's cells.

    `number` is as a spreadsheet shows it, so line breaks in cells do not count.
    """

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A header and its rows.

    Each row has a cell for each heading, and more only if it overflows.
    """

    header: Row
    rows: list[Row]
    sheet: str = ""
    sheets: tuple[str, ...] = ()
    code_page: str = ""

    def overflow(self, row: Row) -> str:
        """Why the cells of a row cannot be trusted to be in their columns, if so."""
        if len(row.cells) == len(self.header.cells):
            return ""
        return (
            f"It has {len(row.cells)} cells but the header has {len(self.header.cells)}. "
            "Put quotation marks around text that holds the separator."
        )

    def accented(self) -> list[str]:
        """A few cells by which a person can tell whether the code page is right."""
        cells = (cell for row in (*self.rows, self.header) for cell in row.cells)
        return [cell[:60] for cell in islice((cell for cell in cells if not cell.isascii()), 4)]


def plain(heading: str) -> str:
    """A heading without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading[:200]).casefold()))


def read_table(
    data: bytes, recognise: Recogniser, *, code_page: str = "", sheet: str = ""
) -> Table:
    """Read a table.

    Its header is the row with most known headings, on any sheet and with any separator.
    """
    if len(data) > MAX_BYTES:
        raise InputError(f"The file is larger than the limit of {MAX_BYTES // 2**20} MiB.")
    workbook = is_workbook(data)
    if workbook:
        grids, code_page = open_workbook(data), ""
    else:
        text = decode(data, code_page)
        grids, code_page = _splittings(text.content), text.code_page
    readings = {name: _Reading(grid, recognise) for name, grid in grids.items()}
    readings = {name: reading for name, reading in readings.items() if reading.top}
    if not readings:
        raise InputError("The file is empty.")
    if not workbook or sheet not in readings:
        sheet = max(readings, key=lambda name: readings[name].score)
    header, rows = readings[sheet].read(pad_header=workbook)
    if workbook:
        return Table(header, rows, sheet, tuple(readings))
    return Table(header, rows, code_page=code_page)


class _Reading:
    """One sheet, or one way of splitting a text. Only its top is read until it is chosen."""

    def __init__(self, grid: Iterable[list[str]], recognise: Recogniser) -> None:
        self._rest = _filled_rows(grid)
        self._recognise = recognise
        self.top: list[Row] = []
        self._failure: InputError | None = None
        try:
            self.top.extend(islice(self._rest, MAX_TITLE_ROWS + 1))
        except InputError as error:  # The wrong separator can break quoting; that is no fault.
            self._failure = error
            self.top = self.top or [Row(1, [])]

    def _header_score(self, row: Row) -> tuple[int, int]:
        known = {self._recognise(cell) for cell in row.cells if cell} - {""}
        # Where nothing is known, the widest row is the best guess.
        return len(known), sum(map(bool, row.cells)) if len(known) != 1 else 0

    @property
    def score(self) -> tuple[int, bool, int]:
        header = max(self.top, key=self._header_score)
        return (
            self._header_score(header)[0],
            header is not self.top[-1],
            sum(map(bool, header.cells)),
        )

    def read(self, *, pad_header: bool) -> tuple[Row, list[Row]]:
        if self._failure:
            raise self._failure
        header = max(self.top, key=self._header_score)
        below = (row for row in chain(self.top, self._rest) if row.number > header.number)
        rows = list(islice(below, MAX_ROWS + 1))
        if len(rows) > MAX_ROWS:
            raise InputError(f"The table has more than the limit of {MAX_ROWS:,} rows.")
        width = max(len(row.cells) for row in (header, *(rows if pad_header else ())))
        if width > MAX_COLUMNS:
            raise InputError(f"The table has more than the limit of {MAX_COLUMNS} columns.")
        header = _fitted(header, width)
        rows = [_fitted(row, width) for row in rows]
        return header, [row for row in rows if row.cells != header.cells]


def _fitted(row: Row, width: int) -> Row:
    cells = row.cells if any(row.cells[width:]) else row.cells[:width]
    return Row(row.number, cells + [""] * (width - len(cells)))


def _filled_rows(grid: Iterable[list[str]]) -> Iterator[Row]:
    last = 0
    for number, cells in enumerate(grid, start=1):
        cells = [cell and _tidy(cell) for cell in cells[: MAX_COLUMNS + 1]]
        if any(cells):
            last = number
            yield Row(number, cells)
        elif number - last > _MAX_BLANK_RUN:  # Formatting that runs to the foot of the sheet.
            return


def _tidy(cell: str) -> str:
    cell = _INVISIBLE.sub("", cell.replace("_x000D_", "")).replace("\xa0", " ")
    return unicodedata.normalize("NFC", cell).strip()


def _splittings(content: str) -> dict[str, Iterator[list[str]]]:
    separators = _SEPARATORS
    if declared := _SEP_LINE.match(content):
        separators, content = declared[1].strip('"') or ",", content[declared.end() :]
    content = _FENCE.sub("", content)
    return {separator: _split(content, separator) for separator in separators}


def _split(content: str, separator: str) -> Iterator[list[str]]:
    # The marker at the end lands inside a cell only if a quotation mark was never closed.
    lines = chain(io.StringIO(content + "\n"), ["\x00"])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    number = 0
    try:
        for number, cells in enumerate(reader, start=1):
            if cells and cells[-1].endswith("\n\x00"):
                raise _unclosed(number)
            yield cells
    except csv.Error as error:
        raise _unclosed(number + 1) from error


def _unclosed(number: int) -> InputError:
    return InputError(f"Row {number} opens a quotation mark that is never closed. Remove it.")
