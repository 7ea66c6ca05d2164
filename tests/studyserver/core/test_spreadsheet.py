import asyncio
import csv
import io
import itertools

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300.cells import plain_cell, safe_cell
from studyserver.core.spreadsheet import csv_response


@pytest.mark.parametrize("text", ["=1+1", "+A", "-2", "@SUM(A1)", "\tA", "\rA", "  =1", "'A", "=="])
def test_what_could_start_a_formula_gets_an_apostrophe(text):
    assert safe_cell(text) == f"'{text}"


@pytest.mark.parametrize("text", ["=", "+", "-", "@", "", "A=B", "it's", "S-01", "a; b"])
def test_lone_signs_and_ordinary_text_stay(text):
    assert safe_cell(text) == text


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text("=+-@'\";, \t\r\nA", max_size=6))
def test_text_comes_back_intact_and_is_no_formula_with_any_separator(text):
    written = b"".join(csv_response(["n", "text"], [[1, text]], "t")).decode("utf-8-sig")

    def cells(separator):
        return list(itertools.chain(*csv.reader(io.StringIO(written, ""), delimiter=separator)))

    assert plain_cell(cells(",")[-1]) == text
    for cell in (*cells(","), *cells(";"), *cells("\t")):
        assert len(cell) == 1 or not cell.lstrip().startswith(tuple("=+-@"))


def test_pandas_reads_numbers_truth_values_and_symbols_as_such():
    rows = [[-1.5, True, "=", None], [2, False, "é", ["Cz"]]]

    table = pd.read_csv(io.BytesIO(b"".join(csv_response(list("abcd"), rows, "t"))))

    assert table[["a", "b", "c"]].values.tolist() == [[-1.5, True, "="], [2, False, "é"]]
    assert table.d.isna().tolist() == [True, False]


def test_an_asynchronous_server_draws_only_the_rows_that_it_sends():
    numbers = iter(range(1_000_000))
    response = csv_response(["n"], ([number] for number in numbers), "t")

    async def first_chunk():
        return await anext(aiter(response))

    assert asyncio.run(first_chunk()).startswith(b"\xef\xbb\xbfn\r\n0\r\n")
    assert next(numbers) < 20_000
