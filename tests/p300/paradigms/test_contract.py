"""What the script, the decoder and the painter rely on, asked of every registered paradigm."""

from itertools import pairwise

import pytest

from p300.paradigms import PARADIGMS
from p300.paradigms.base import MAX_SYMBOLS, choices_among
from p300.paradigms.grid import Grid
from tests.p300.paradigms.drawing import draw_cycles, in_a_row, matrix, off_screen, overlapping

# Only for the kinds that have no default layout.
REQUIRED_FIELDS = {
    "oddball": {"novels": "A B", "novel_share": 0.1},
    "regions": {"regions": ["ABC", "DEFG", "HIJ"]},
    "codebook": {"rows": ["ABC"], "codes": {"A": "110", "B": "011", "C": "101"}},
    "recorded": {"names": ["A", "B", "C"]},
}


@pytest.fixture(params=PARADIGMS.names)
def paradigm(request):
    return PARADIGMS[request.param](kind=request.param, **REQUIRED_FIELDS.get(request.param, {}))


in_cycles = pytest.mark.parametrize(
    "paradigm", [kind for kind in PARADIGMS.names if PARADIGMS[kind].has_cycles], indirect=True
)


def steps_to(paradigm, target):
    """Each step, its remaining symbols and its cycles, for a subject who is never misread."""
    remaining = paradigm.symbols
    for step in range(1, paradigm.n_steps + 1):
        cycles = draw_cycles(paradigm, 0, step, remaining)
        yield step, remaining, cycles
        (chosen,) = [choice for choice in choices_among(cycles[0]) if target in choice]
        remaining = tuple(symbol for symbol in remaining if symbol in chosen)


def test_a_paradigm_calls_itself_by_its_registered_name(paradigm):
    assert type(paradigm).model_fields["kind"].default == paradigm.kind


def test_a_paradigm_reads_back_from_its_json(paradigm):
    assert PARADIGMS[paradigm.kind].model_validate_json(paradigm.model_dump_json()) == paradigm


@in_cycles
def test_any_cycle_of_the_last_step_singles_out_the_target(paradigm):
    for target in paradigm.symbols:
        *_, (_, remaining, cycles) = steps_to(paradigm, target)
        for cycle in cycles[:3]:
            (chosen,) = [choice for choice in choices_among(cycle) if target in choice]
            assert set(chosen) & set(remaining) == {target}


def test_every_flash_lights_something_that_is_on_the_screen(paradigm):
    for step, remaining, cycles in steps_to(paradigm, paradigm.symbols[-1]):
        shown = {symbol for key in paradigm.keys(step, remaining) for symbol in key.symbols}
        assert all(lit and set(lit) <= shown for lit in in_a_row(cycles))


@in_cycles
def test_flashes_describes_a_real_cycle(paradigm):
    for step, remaining, cycles in steps_to(paradigm, paradigm.symbols[-1]):
        assert sorted(map(len, paradigm.flashes(step, remaining))) == sorted(map(len, cycles[0]))


def test_no_flash_comes_twice_running(paradigm):
    for _, _, cycles in steps_to(paradigm, paradigm.symbols[-1]):
        assert all(one != other for one, other in pairwise(in_a_row(cycles)))


def test_the_order_follows_from_the_seed_alone(paradigm):
    assert draw_cycles(paradigm, 1) == draw_cycles(paradigm, 1) != draw_cycles(paradigm, 2)


def test_step_one_gives_each_symbol_one_key_in_the_order_of_the_symbols(paradigm):
    keys = paradigm.keys(1, paradigm.symbols)

    assert tuple(symbol for key in keys for symbol in key.symbols) == paradigm.symbols


def test_keys_are_on_the_screen_and_never_drawn_over_each_other(paradigm):
    for step, remaining, _ in steps_to(paradigm, paradigm.symbols[-1]):
        keys = paradigm.keys(step, remaining)
        assert not off_screen(keys)
        assert paradigm.look == "one-at-a-time" or not overlapping(keys)


def test_every_symbol_can_be_typed(paradigm):
    text = (" " if paradigm.has_words else "").join(paradigm.symbols)

    assert paradigm.parse_text(text) == paradigm.symbols


@pytest.mark.parametrize("n_steps_taken", [1, 2])
def test_a_new_paradigm_that_confuses_symbols_is_refused_without_asking(n_steps_taken):
    class RowsOnly(Grid):
        n_steps = n_steps_taken

        def flashes(self, step, remaining):
            return self.rows

    with pytest.raises(ValueError, match="no flash tells 'A' and 'B' apart"):
        RowsOnly(kind="rows-only", rows=["AB", "CD"])
    with pytest.raises(ValueError, match="'E', 'F' and 2 more apart"):
        RowsOnly(kind="rows-only", rows=["ABCDEFGH", "IJKLMNOP"])


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("row-column", {"rows": matrix(32, 32)}),
        ("checkerboard", {"rows": matrix(32, 32)}),
        ("rows-then-columns", {"rows": matrix(256, 4)}),
        ("regions", {"regions": matrix(512, 2)}),
        ("hamming", {"rows": matrix(32, 32), "n_flashes": 24, "weight": 8}),
    ],
)
def test_the_largest_layouts_are_accepted(kind, fields):
    assert len(PARADIGMS[kind](**fields).symbols) == MAX_SYMBOLS


def test_one_symbol_more_is_refused():
    with pytest.raises(ValueError, match="2 to 1024 symbols"):
        PARADIGMS["hamming"](rows=matrix(25, 41))
