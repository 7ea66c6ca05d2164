import string
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given

from p300.paradigms.checkerboard import Checkerboard
from tests.p300.paradigms.drawing import draw_cycles, in_a_row, matrices, matrix, quickly, seeds


def shortest_gap(cycles):
    shown = {}
    for index, lit in enumerate(in_a_row(cycles)):
        for symbol in lit:
            shown.setdefault(symbol, []).append(index)
    return min(later - earlier - 1 for at in shown.values() for earlier, later in pairwise(at))


def test_the_default_board_has_72_keys_and_spells_plain_text():
    paradigm = Checkerboard()

    assert (len(paradigm.rows), len(paradigm.columns)) == (9, 8)
    assert set(string.ascii_uppercase + string.digits + "_") <= set(paradigm.symbols)
    assert "".join(paradigm.parse_text("room 101")) == "ROOM_101"


@quickly
@given(seeds)
def test_the_default_board_has_24_flashes_of_six_at_least_six_apart(seed):
    cycles = draw_cycles(Checkerboard(), seed)

    assert all([len(lit) for lit in cycle] == [6] * 24 for cycle in cycles)
    assert shortest_gap(cycles) >= 6


@quickly
@given(matrices(8, 13), seeds)
def test_six_flashes_pass_before_a_symbol_returns_within_and_between_cycles(rows, seed):
    assert shortest_gap(draw_cycles(Checkerboard(rows=rows), seed)) >= 6


@quickly
@given(matrices(3, 10), seeds)
def test_a_cycle_lights_every_symbol_twice(rows, seed):
    for cycle in draw_cycles(Checkerboard(rows=rows, min_gap=2), seed):
        times_lit = Counter(symbol for lit in cycle for symbol in lit)
        assert times_lit == {symbol: 2 for row in rows for symbol in row}


@quickly
@given(matrices(3, 10), seeds)
def test_neighbours_never_flash_together(rows, seed):
    neighbours = [
        set(pair) for line in (*rows, *zip(*rows, strict=True)) for pair in pairwise(line)
    ]

    cycles = draw_cycles(Checkerboard(rows=rows, min_gap=2), seed, n_cycles=3)

    assert not any(pair <= lit for lit in map(set, in_a_row(cycles)) for pair in neighbours)


def test_each_cycle_groups_the_symbols_afresh():
    first, second = draw_cycles(Checkerboard(), 0, n_cycles=2)

    assert set(first).isdisjoint(second)


def test_a_small_board_is_refused_with_the_gap_that_it_can_keep():
    with pytest.raises(ValueError, match=r"36 symbols can put only 4 .* set min_gap to 4"):
        Checkerboard(rows=matrix(6, 6))

    assert shortest_gap(draw_cycles(Checkerboard(rows=matrix(6, 6), min_gap=4), 0)) == 4
