import csv
import io

import openpyxl
import pandas as pd
import pytest

from p300.errors import InputError
from p300.recordings import sheets, text
from p300.recordings.events import is_flash_table
from p300.recordings.mapping import read_mapping
from p300.recordings.run import Flash
from p300.recordings.tables import format_table, read_table
from tests.studyserver.planning.table_imports.support import workbook

ROWS = [
    ["onset", "duration", "selection", "lit", "target"],
    ["1.5", "0.125", "1", "É B", "É"],
    ["1.75", "n/a", "1", "C _", "É"],
    ["4.25", "0.125", "3", "É C", "n/a"],
]
FLASHES = (
    Flash(1.5, 0.125, 1, ("É", "B"), "É"),
    Flash(1.75, None, 1, ("C", "_"), "É"),
    Flash(4.25, 0.125, 3, ("É", "C"), None),
)
HEADER = "onset\tduration\tselection\tlit\ttarget\n"


def joined(rows, delimiter="\t", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return out.getvalue()


CLEAN = joined(ROWS)
SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "unmarked UTF-16": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Western code page": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("É", "E\u0301"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "commas": joined(ROWS, ","),
    "semicolons and decimal commas": joined(ROWS, ";").replace(".", ","),
    "every cell quoted": joined(ROWS, quoting=csv.QUOTE_ALL),
    "titles": "Pilot, second visit\n\n" + CLEAN,
    "blank rows and comments": CLEAN.replace("\n", "\n\t\t\t\t\n\n# checked\n"),
    "padded cells": CLEAN.replace("\t", " \t  "),
    "capital header": joined([[name.upper() for name in ROWS[0]], *ROWS[1:]]),
    "reordered columns": joined([row[::-1] for row in ROWS]),
    "notes over two lines": joined([[*ROWS[0], "note"], *([*row, "a\nb"] for row in ROWS[1:])]),
    "repeated header": joined([*ROWS[:3], ROWS[0], ROWS[3]]),
    "missing values from R": CLEAN.replace("n/a", "NA"),
    "missing values from pandas": CLEAN.replace("n/a", "").replace("\t3\t", "\t3.0\t"),
    "missing values from Excel in Germany": CLEAN.replace("n/a", "#NV"),
    "Excel's separator line": "sep=;\n" + joined(ROWS, ";"),
    "empty last cell dropped": CLEAN.replace("\tn/a\n", "\n"),
    "units in the header": CLEAN.replace("onset", "Onset (s)"),
    "units under the header": CLEAN.replace("target\n", "target\n(s)\ts\t\t\t\n"),
    "full-width digits": CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
    "header as a comment": "# " + CLEAN,
    "lined up with tabs": CLEAN.replace("\t1\t", "\t\t1\t\t").replace("lit\t", "lit\t\t"),
    "lined up with blanks": "".join("".join(f"{cell:12}" for cell in row) + "\n" for row in ROWS),
    "R's write.table": joined(
        [ROWS[0], *([n, *row] for n, row in enumerate(ROWS[1:], 1))], " ", quoting=csv.QUOTE_ALL
    ),
    "pandas' index": joined([[n - 1 if n else "", *row] for n, row in enumerate(ROWS)], ","),
    "Markdown": joined([["", *row, ""] for row in (ROWS[0], ["---"] * 5, *ROWS[1:])], "|"),
    "other events among the flashes": CLEAN + "5\t0\tn/a\tn/a\tn/a\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "run_events.tsv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path)

    return read


@pytest.mark.parametrize("form", SAVED_AS)
def test_table_reads_the_same_however_it_was_saved(read, form):
    assert read(SAVED_AS[form]).flashes == FLASHES


def test_workbook_reads_like_text(read):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in ROWS:
        book.active.append([float(cell) if cell[0].isdigit() else cell for cell in row])
    book.save(saved)

    assert read(saved.getvalue()).flashes == FLASHES


@pytest.mark.parametrize("onset", ["1,234.5", "1.234,5", "1\u202f234,5", "1'234.5", "1,2345E+03"])
def test_onset_is_read_as_any_locale_writes_it(read, onset):
    assert read(f"{HEADER}{onset}\t0\t1\tA\tA\n").flashes[0].onset_s == 1234.5


@pytest.mark.parametrize(
    ("cell", "lit"),
    [
        ("'= + -", "= + -"),
        (" - A", "- A"),
        ("'' A", "' A"),
        ("' A", "' A"),
        ("''", "'"),
        ("=", "="),
    ],
)
def test_guard_against_formulas_is_no_part_of_a_symbol(read, cell, lit):
    assert read(f"{HEADER}1\t0\t1\t{cell}\tn/a\n").flashes[0].lit == tuple(lit.split())


def test_guessed_code_page_is_named_in_a_warning(read):
    (warning,) = read(CLEAN.encode("cp1252")).warnings

    assert "cp1252" in warning


def test_unsorted_rows_keep_their_order_and_are_numbered_by_time(read):
    table = read(HEADER + "4\t0\t1\tB\tA\n1\t0\t1\tA\tA\n3\t0\t1\tA\tA\n2\t0\t1\tB\tA\n")

    assert [(f.onset_s, f.cycle) for f in table.flashes] == [(4, 2), (1, 1), (3, 2), (2, 1)]


@pytest.mark.parametrize(
    "symbol", ["1", "01", "NA", "nan", "None", '"', "#", ",", "'", "-", "=A1", "'=", "''"]
)
def test_symbols_come_back_as_the_text_that_was_written(read, symbol):
    flashes = (
        Flash(0.1 + 0.2, None, 1, (symbol,), symbol, step=1, cycle=4),
        Flash(1.0, 0.1, 1, (symbol, "B"), symbol, step=2, cycle=1),
    )

    assert read(format_table(flashes)).flashes == flashes


def test_pandas_reads_a_table_with_a_quote_key():
    written = format_table([Flash(1.0, None, 1, ('"', "!"), '"'), Flash(2.0, None, 1, ("A",), '"')])

    frame = pd.read_csv(io.BytesIO(written), sep="\t")

    assert frame[["lit", "target"]].to_numpy().tolist() == [['" !', '"'], ["A", '"']]


def test_symbol_that_looks_like_a_formula_does_not_start_a_cell():
    assert b"\t=" not in format_table([Flash(1.0, None, 1, ("=SUM(A1)",), "=SUM(A1)")])


def test_unquoted_quote_key_swallows_no_cell_or_row(read):
    table = read(HEADER + '1\t0\t1\t"\t"\n2\t0\t1\t" !\t"\n3\t0\t1\tA\t"\n4\t0\t1\tB\t"\n')

    assert [flash.lit for flash in table.flashes] == [('"',), ('"', "!"), ("A",), ("B",)]
    assert {flash.target for flash in table.flashes} == {'"'}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no flashes"),
        ("1\t0\t1\tA\tA\n", "has no header"),
        (HEADER.replace("lit", "shown"), "line 1: the header has no column 'lit'"),
        (HEADER.replace("duration", "onset"), "two columns are called 'onset'"),
        (HEADER + "\nsoon\t0\t1\tA\tA\n", "line 3: onset is 'soon'; write the seconds"),
        (HEADER + "01. Mai\t0\t1\tA\tA\n", "line 2: .* expects another decimal mark"),
        (HEADER + "1.015.625\t0\t1\tA\tA\n", "line 2: .* expects another decimal mark"),
        (HEADER + "1\t0\t1\t#NAME?\tA\n", "line 2: .* took the symbols for a formula"),
        (HEADER + "1e999\t0\t1\tA\tA\n", "line 2: onset is '1e999'"),
        (HEADER + "998.5\t0\t1\tA\tA\n1,002\t0\t1\tB\tA\n", "line 3: .* one decimal mark"),
        (HEADER + "1\t-1\t1\tA\tA\n", "line 2: duration is '-1'"),
        (HEADER + "1\t0\t1.5\tA\tA\n", "line 2: selection is '1.5'; write a whole number"),
        (HEADER + "1\t0\t1\t\tA\n", "line 2: lit is ''"),
        (HEADER + "1\t0\t1\tA B\tA B\n", "line 2: target is 'A B'; write one symbol"),
        (HEADER + "1\t0\t1\tA\tA\n2\t0\t1\tB", "line 3 has 4 cells but the header has 5"),
        (HEADER + "1\t0\t1\tA\tA\n2\t0\t1\tB\tB\n", "line 3: target is 'B', but line 2 gives 'A'"),
        (HEADER + "1\t0\t1\tA\tA\n2\t0\t2\tA\tA\n3\t0\t1\tA\tA\n", "line 4: selection 1 goes on"),
        (CLEAN.encode() + b"5\t0\t3\t\xe9\tn/a\n", "line 5: the byte 0xE9 is not UTF-8"),
        (HEADER + "1\t0\t1\t\x1b[32mA\tA\n", "line 2: lit is .* remove the control characters"),
        (b"PK\x03\x04\x14\x00", "damaged, has a password, or is not an Excel"),
        (bytes(range(128)), "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_bad_table_is_refused_with_its_name_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"run_events.tsv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1\t0\t1\tA\tA\n1\t0\t1\tA\tA\n", "lines 2 and 3 have the same onset"),
        ("1\t0\t1\tA\ta\n", "'a' is never lit in selection 1"),
    ],
)
def test_doubtful_table_is_read_with_a_warning(read, rows, message):
    (warning,) = read(HEADER + rows).warnings

    assert message in warning


def test_table_over_the_row_limit_is_refused(read):
    with pytest.raises(InputError, match="limit of 500,000 rows"):
        read(HEADER + "1\t0\t1\tA\tA\n" * (sheets.MAX_ROWS + 1000))


def test_table_over_the_size_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 2**20)

    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(CLEAN + " " * 2**20)


NOTES = [["The onset of each flash is on the next sheet"], ["onset", "seconds"]]


def test_flash_table_is_found_on_any_sheet(read, tmp_path):
    table = read(workbook(Notes=NOTES, Flashes=ROWS))

    assert (table.flashes, table.warnings) == (FLASHES, ())
    assert is_flash_table(tmp_path / "run_events.tsv")


def test_second_flash_table_in_a_workbook_is_named_as_unread(read):
    (warning,) = read(workbook(Notes=NOTES, One=ROWS, Two=ROWS)).warnings

    assert "only 'One' was read, not 'Two'" in warning


def test_workbook_without_a_flash_table_has_its_sheets_listed(read):
    with pytest.raises(InputError, match=r"are 'Notes', 'Run'; 'Run' has no column 'target'$"):
        read(workbook(Notes=NOTES, Run=[row[:-1] for row in ROWS]))


def test_mapping_is_found_on_any_sheet(tmp_path):
    path = tmp_path / "mapping.xlsx"
    path.write_bytes(workbook(Notes=NOTES, Codes=[["marker", "meaning"], [2, "target"]]))

    assert [rule.marker for rule in read_mapping(path).rules] == ["2"]
