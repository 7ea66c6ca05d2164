import io
import zipfile
from datetime import datetime
from pathlib import Path

import pytest

from p300.errors import InputError
from p300.recordings.workbooks import MAX_UNPACKED_BYTES
from studyserver.planning.table_imports.people import recognise
from studyserver.planning.table_imports.tables import MAX_BYTES, MAX_ROWS, read_table
from tests.studyserver.planning.table_imports.support import workbook

CLEAN = 'Name,Notes\nZoë Müller,"tall\n\nand calm"\nAnn Lee,\n'
CELLS = [["Zoë Müller", "tall\n\nand calm"], ["Ann Lee", ""]]
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r").encode(),
    "stray byte": CLEAN.encode().replace("ë".encode(), b"\xeb"),
    "padding byte": CLEAN.replace("Lee", "Lee\x00").encode(),
    "declared separator": ("sep=~\n" + CLEAN.replace(",", "~")).encode(),
    "titles": ("Spring, room 2, all\nName:;Spring\n\n" + CLEAN.replace(",", ";") + ";\n").encode(),
    "padded": CLEAN.replace(",", " , ").encode(),
    "short rows": CLEAN.replace("Lee,", "Lee").encode(),
    "second sheet": workbook(
        About=[["Read me"]], People=[["Spring"], [], ["Name", "Notes"], *CELLS]
    ),
}


def cells(data, **choices):
    return [row.cells for row in read_table(data, recognise, **choices).rows]


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_like_a_clean_one_however_it_was_saved(way):
    assert cells(SAVED[way]) == CELLS


@pytest.mark.parametrize(
    ("name", "code_page"),
    [("Иван Петров", "cp1251"), ("Łukasz Żółć", "cp1250"), ("山田 花子", "cp932")],
)
def test_a_code_page_is_owned_up_to_and_can_be_chosen(name, code_page):
    data = f"Name\n{name}\n".encode(code_page)

    assert read_table(data, recognise).code_page
    assert cells(data, code_page=code_page) == [[name]]


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    assert [row.number for row in read_table(f"Title\n\n{CLEAN}".encode(), recognise).rows] == [
        4,
        5,
    ]


def test_excel_dates_and_numbers_become_what_was_typed():
    data = workbook(People=[["ID", "Born"], [12.0, datetime(2003, 2, 1)]])

    assert cells(data) == [["12", "2003-02-01"]]


def test_an_older_workbook_keeps_its_dates_and_leading_zeros():
    data = Path(__file__).with_name("roster.xls").read_bytes()

    assert cells(data) == [["007", "Zoë", "2003-02-01"]]


def test_another_sheet_can_be_chosen():
    data = workbook(Spring=[["Name"], ["Ann"]], Autumn=[["Name"], ["Bo"]])

    assert cells(data, sheet="Autumn") == [["Bo"]]


def test_a_workbook_that_unpacks_to_too_much_is_refused():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(MAX_UNPACKED_BYTES + 1))

    with pytest.raises(InputError, match="unpacks to more than"):
        cells(stream.getvalue())


REFUSED = {
    "is empty": b"\n \n",
    "limit of 2 MiB": b"x" * (MAX_BYTES + 1),
    "limit of 10,000 rows": b"Name\n" + b"x\n" * (MAX_ROWS + 1),
    "Row 3 opens a quotation mark": b'Name,Notes\nAnn,\nBo,"tall\nCy,\n',
    "is damaged": workbook(People=[["Name"]])[:500],
    "has a password": b"\xd0\xcf\x11\xe0" + bytes(600),
    "not a text file": b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x00\x00\x01",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_unreadable_file_is_refused_with_the_cause(cause):
    with pytest.raises(InputError, match=cause):
        cells(REFUSED[cause])
