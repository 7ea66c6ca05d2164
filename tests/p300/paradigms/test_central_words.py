from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300.paradigms.central_words import CentralWords
from tests.p300.paradigms.drawing import draw_cycles, in_a_row, quickly, seeds


@quickly
@given(st.integers(3, 9), seeds)
def test_a_cycle_shows_each_word_once_and_none_twice_running(n_words, seed):
    words = [f"WORD{number}" for number in range(n_words)]

    cycles = draw_cycles(CentralWords(words=words), seed)

    assert all(sorted(cycle) == [(word,) for word in words] for cycle in cycles)
    assert all(one != other for one, other in pairwise(in_a_row(cycles)))


def test_two_words_do_not_simply_alternate():
    cycles = draw_cycles(CentralWords(words="YES NO"), 0)

    assert {cycle[0] for cycle in cycles} == {("YES",), ("NO",)}


def test_every_word_stands_in_the_centre():
    paradigm = CentralWords(words="YES NO PASS END")

    assert [(key.x, key.y) for key in paradigm.keys(1, paradigm.symbols)] == [(0.5, 0.5)] * 4


def test_a_look_that_would_draw_the_words_over_each_other_is_refused():
    with pytest.raises(ValueError, match="share one place"):
        CentralWords(look="grey-on-black")
