"""The cells of Excel's two formats, as text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

import openpyxl
import xlrd

from p300.errors import InputError

MAX_UNPACKED_BYTES = 40 * 2**20
MAX_SHEETS = 50
MAX_COLUMNS = 500

Grids = dict[str, Iterator[list[str]]]

_ZIP = b"PK\x03\x04"
_COMPOUND = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def open_workbook(data: bytes) -> Grids:
    """Each visible sheet's rows, read as they are asked for."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles, which we skip.
            grids = _open_xlsx(data) if data.startswith(_ZIP) else _open_xls(data)
    except InputError:
        raise
    except Exception as error:  # Neither library keeps to one kind of error for a damaged file.
        raise _unreadable() from error
    if len(grids) > MAX_SHEETS:
        raise InputError(f"The workbook has more than the limit of {MAX_SHEETS} sheets.")
    return {name: _guarded(rows) for name, rows in grids.items()}


def _unreadable() -> InputError:
    return InputError(
        "The file is damaged, has a password, or is not an Excel workbook. "
        "Open it and save it again as .xlsx or CSV, without a password."
    )


def _guarded(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    try:
        yield from rows
    except Exception as error:
        raise _unreadable() from error


def _open_xlsx(data: bytes) -> Grids:
    # zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"The workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} "
                "MiB. Copy the table into a new workbook."
            )
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {
        sheet.title: _xlsx_rows(sheet)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
    }


def _xlsx_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some exporters state too small a size, which would drop rows.
    for row in sheet.iter_rows():
        yield [_text(cell.value, cell.number_format or "") for cell in row[: MAX_COLUMNS + 1]]


def _open_xls(data: bytes) -> Grids:
    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )
    return {sheet.name: _xls_rows(sheet) for sheet in book.sheets() if not sheet.visibility}


def _xls_rows(sheet: Any) -> Iterator[list[str]]:
    for row in sheet.get_rows():
        yield [_xls_text(cell, sheet.book) for cell in row]


def _xls_text(cell: Any, book: Any) -> str:
    if cell.ctype == xlrd.XL_CELL_DATE:
        return _text(xlrd.xldate_as_datetime(cell.value, book.datemode))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return _text(cell.value, shown.format_str if shown else "")


def _text(value: object, number_format: str = "") -> str:
    if isinstance(value, datetime):
        value = value.date()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and set(number_format) == {"0"}:  # Such as the code 007.
        return str(value).zfill(len(number_format))
    return "" if value is None else str(value)
