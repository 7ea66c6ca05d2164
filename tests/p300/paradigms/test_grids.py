"""Rows and columns, single characters, and rows then columns."""

from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300.paradigms.row_column import RowColumn
from p300.paradigms.rows_then_columns import RowsThenColumns
from p300.paradigms.single_character import SingleCharacter
from tests.p300.paradigms.drawing import (
    draw_cycles,
    in_a_row,
    matrices,
    off_screen,
    overlapping,
    quickly,
    seeds,
)


def lines(rows):
    return [tuple(row) for row in rows], list(zip(*rows, strict=True))


@quickly
@given(matrices(1, 9))
def test_a_matrix_of_any_size_fits_the_screen(rows):
    paradigm = RowColumn(rows=rows)

    keys = paradigm.keys(1, paradigm.symbols)

    assert not off_screen(keys)
    assert not overlapping(keys)


@quickly
@given(matrices(2, 9), st.booleans(), seeds)
def test_row_column_flashes_each_line_once_a_cycle_and_never_twice_running(rows, rows_first, seed):
    across, down = lines(rows)

    cycles = draw_cycles(RowColumn(rows=rows, rows_first=rows_first), seed)

    assert all(Counter(cycle) == Counter(across + down) for cycle in cycles)
    assert all(one != other for one, other in pairwise(in_a_row(cycles)))


@quickly
@given(matrices(4, 9), seeds)
def test_rows_first_shuffles_the_rows_and_then_the_columns(rows, seed):
    cycles = draw_cycles(RowColumn(rows=rows, rows_first=True), seed)

    assert all(set(cycle[: len(rows)]) == set(lines(rows)[0]) for cycle in cycles)
    assert len({cycle[0] for cycle in cycles}) > 1
    assert len({cycle[-1] for cycle in cycles}) > 1


@pytest.mark.parametrize("rows_first", [False, True])
@pytest.mark.parametrize("rows", [["ABC"], ["A", "B", "C"]])
def test_a_matrix_of_one_line_flashes_its_symbols_alone(rows, rows_first):
    cycles = draw_cycles(RowColumn(rows=rows, rows_first=rows_first), 0)

    assert all(sorted(cycle) == [("A",), ("B",), ("C",)] for cycle in cycles)
    assert all(one != other for one, other in pairwise(in_a_row(cycles)))


@quickly
@given(matrices(2, 9), seeds)
def test_single_character_flashes_each_symbol_alone_and_never_twice_running(rows, seed):
    cycles = draw_cycles(SingleCharacter(rows=rows), seed)

    alone = Counter((symbol,) for row in rows for symbol in row)
    assert all(Counter(cycle) == alone for cycle in cycles)
    assert all(one != other for one, other in pairwise(in_a_row(cycles)))


@quickly
@given(matrices(3, 9), seeds)
def test_rows_then_columns_flashes_whole_lines_and_never_twice_running(rows, seed):
    paradigm = RowsThenColumns(rows=rows)
    across, down = lines(rows)

    first, second = draw_cycles(paradigm, seed), draw_cycles(paradigm, seed, 2, across[1])

    assert all(Counter(cycle) == Counter(across) for cycle in first)
    assert all(Counter(cycle) == Counter(down) for cycle in second)
    assert all(one != other for one, other in pairwise(in_a_row(first + second)))


def test_rows_then_columns_defaults_to_serbys_screen():
    paradigm = RowsThenColumns()

    assert paradigm.look == "black-on-white"
    assert " ".join(paradigm.symbols[23:]) == "X SPC DOT Y Z ? NEWLINE 1 2 3 4 5 EXIT"


def test_rows_then_columns_refuses_two_lines_that_could_only_alternate():
    with pytest.raises(ValueError, match="at least 3 rows and 3 columns"):
        RowsThenColumns(rows=["ABC", "DEF"])
