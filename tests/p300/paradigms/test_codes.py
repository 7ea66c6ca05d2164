"""Codes that are searched for, and codes that the user gives."""

from collections import Counter
from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300.paradigms.code_search import search_codes
from p300.paradigms.codebook import Codebook
from p300.paradigms.hamming import Hamming
from tests.p300.paradigms.drawing import draw_cycles, in_a_row, matrices, matrix, quickly, seeds


def assert_keeps_its_rules(paradigm, seed=0):
    cycles = draw_cycles(paradigm, seed)
    cycle = cycles[0]
    codes = [{n for n, lit in enumerate(cycle) if symbol in lit} for symbol in paradigm.symbols]
    assert len(cycle) == len(set(cycle) - {()}) == paradigm.n_flashes
    assert {len(code) for code in codes} == {paradigm.weight}
    assert min(len(one ^ other) for one, other in combinations(codes, 2)) >= paradigm.distance
    assert all(Counter(later) == Counter(cycle) for later in cycles)
    assert all(one != other for one, other in pairwise(in_a_row(cycles)))


@quickly
@given(matrices(3, 6), st.integers(14, 18), st.integers(4, 7), st.integers(1, 4), seeds)
def test_searched_codes_keep_their_weight_and_distance(rows, n_flashes, weight, distance, seed):
    paradigm = Hamming(rows=rows, n_flashes=n_flashes, weight=weight, distance=distance)

    assert_keeps_its_rules(paradigm, seed)


@pytest.mark.parametrize(
    ("shape", "n_flashes", "weight", "distance"),
    [
        ((3, 3), 8, 4, 4),
        ((2, 7), 8, 4, 4),  # As many as can exist.
        ((6, 6), 12, 4, 4),
        ((6, 6), 16, 6, 6),
        ((6, 6), 24, 8, 8),  # Too many candidates to list, so they are sampled.
        ((9, 8), 14, 4, 4),
    ],
)
def test_flashes_differ_in_size_by_one_at_most(shape, n_flashes, weight, distance):
    paradigm = Hamming(rows=matrix(*shape), n_flashes=n_flashes, weight=weight, distance=distance)

    sizes = [len(lit) for lit in paradigm.flashes(1, paradigm.symbols)]

    assert max(sizes) - min(sizes) <= 1
    assert_keeps_its_rules(paradigm)


def test_a_code_may_use_all_64_flashes():
    assert_keeps_its_rules(Hamming(rows=matrix(4, 5), n_flashes=64, weight=32, distance=20))


def test_the_default_codes_never_change_under_a_running_study():
    paradigm = Hamming()

    flashes = " ".join(map("".join, paradigm.flashes(1, paradigm.symbols)))

    assert flashes == "ABCD AEFG BEFHI BCEH CDGHI ABDFI ACEGI DFGH"


def test_a_second_search_finds_the_same_codes():
    assert search_codes.__wrapped__(36, 24, 8, 8) == search_codes.__wrapped__(36, 24, 8, 8)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"rows": matrix(3, 5)}, "at most 14 of the 15 symbols"),
        ({"distance": 10}, "at most 1 of the 9 symbols"),
        ({"weight": 8}, "a weight of 8 needs more than 8 flashes"),
        ({"rows": ["AB"]}, "2 symbols of weight 4 can't fill 8 different flashes"),
        ({"n_flashes": 40}, "9 symbols of weight 4 can't fill 40 different flashes"),
        ({"n_flashes": 65}, "less than or equal to 64"),
        ({"rows": matrix(6, 6), "n_flashes": 10, "weight": 5}, "the search found no codes for 36"),
    ],
)
def test_settings_without_codes_are_refused_with_the_cause(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Hamming(**fields)


CODES = {"A": "100", "B": "010", "C": "110", "D": "011"}


@quickly
@given(seeds)
def test_a_codebooks_cycle_is_the_columns_of_its_codes(seed):
    cycles = draw_cycles(Codebook(rows=["AB", "CD"], codes=dict(reversed(CODES.items()))), seed)

    assert all(sorted(map("".join, cycle)) == ["AC", "BCD", "D"] for cycle in cycles)
    assert all(one != other for one, other in pairwise(in_a_row(cycles)))


@pytest.mark.parametrize(
    ("codes", "cause"),
    [
        (CODES | {"D": "0111"}, "the code of 'D' has 4 digits, but that of 'A' has 3"),
        (CODES | {"B": "0x0"}, "the code of 'B' must be 1 to 1024 digits, each 0 or 1"),
        (CODES | {"A": ""}, "the code of 'A' must be 1 to 1024 digits"),
        (CODES | {"A": "1" * 1025}, "the code of 'A' must be 1 to 1024 digits"),
        (CODES | {"E": "111"}, "a code for 'E', which is not in the rows"),
        ({"B": "010", "C": "110", "D": "011"}, "the symbol 'A' has no code"),
        (CODES | {"B": "000"}, "no flash lights 'B'"),
        (CODES | {"A": "011"}, "no flash tells 'A' and 'D' apart"),
        ({symbol: code + "0" for symbol, code in CODES.items()}, "flash 4 lights nothing"),
        ({symbol: code + code[0] for symbol, code in CODES.items()}, "flashes 1 and 4 light the"),
    ],
)
def test_a_bad_codebook_is_refused_with_the_cause(codes, cause):
    with pytest.raises(ValueError, match=cause):
        Codebook(rows=["AB", "CD"], codes=codes)
