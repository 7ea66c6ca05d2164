from collections import Counter

import numpy as np
import pytest

from p300.recordings.structure import infer_cycles, infer_steps
from p300.recordings.tables import read_table
from tests.support.data import shared_path


def sets(groups):
    return [frozenset(map(str, group)) for group in groups]


GRID = np.arange(36).reshape(6, 6)
ROWS, COLUMNS = sets(GRID), sets(GRID.T)
REGIONS = sets(np.arange(49).reshape(7, 7))
IN_REGION = sets([symbol] for symbol in range(14, 21))
WORDS = sets([["YES"], ["NO"], ["END"]])


@pytest.fixture(params=range(10))
def rng(request):
    return np.random.default_rng(request.param)


def shuffled(groups, n_cycles, rng):
    return [groups[index] for _ in range(n_cycles) for index in rng.permutation(len(groups))]


def checkerboard(n_cycles, rng):
    lit = []
    for _ in range(n_cycles):
        white, black = ((2 * rng.permutation(36) + colour).reshape(6, 6) for colour in (0, 1))
        lit += sets([*white, *black, *white.T, *black.T])
    return lit


def drawn_at_random(n_flashes, rng, sizes=(6,)):
    return sets(rng.choice(36, rng.choice(sizes), replace=False) for _ in range(n_flashes))


def lengths(numbers):
    assert numbers == sorted(numbers)
    return list(Counter(numbers).values())


def test_rows_repeated_and_then_columns_are_two_steps(rng):
    lit = shuffled(ROWS, 3, rng) + shuffled(COLUMNS, 5, rng)

    assert lengths(infer_steps(lit)) == [18, 30]


@pytest.mark.parametrize("n_cycles", [1, 2, 6])
def test_region_and_then_its_symbols_are_two_steps(rng, n_cycles):
    lit = shuffled(REGIONS, n_cycles, rng) + shuffled(IN_REGION, n_cycles, rng)

    assert lengths(infer_steps(lit)) == [7 * n_cycles] * 2


def test_regions_within_regions_are_three_steps(rng):
    levels = [sets(np.arange(size).reshape(3, -1)) for size in (27, 9, 3)]

    assert lengths(infer_steps([f for level in levels for f in shuffled(level, 2, rng)])) == [6] * 3


@pytest.mark.parametrize("n_cycles", [1, 2, 10])
def test_one_step_paradigms_are_never_split(rng, n_cycles):
    selections = {
        "row-column": shuffled(ROWS + COLUMNS, n_cycles, rng),
        "rows before columns in each cycle": (ROWS + COLUMNS) * n_cycles,
        "single symbol": shuffled(WORDS, n_cycles, rng),
        "words drawn at random": [WORDS[i] for i in rng.integers(3, size=6 * n_cycles)],
        "checkerboard": checkerboard(n_cycles, rng),
        "sets drawn at random": drawn_at_random(12 * n_cycles, rng, sizes=(1, 2, 6, 18)),
    }

    assert [name for name, lit in selections.items() if max(infer_steps(lit)) > 1] == []


@pytest.mark.parametrize("groups", [ROWS + COLUMNS, ROWS, WORDS], ids=["grid", "rows", "words"])
@pytest.mark.parametrize("n_cycles", [1, 2, 15])
def test_a_cycle_shows_each_set_once(rng, groups, n_cycles):
    assert lengths(infer_cycles(shuffled(groups, n_cycles, rng))) == [len(groups)] * n_cycles


@pytest.mark.parametrize(("n_flashes", "expected"), [(15, [12, 3]), (29, [12, 12, 5])])
def test_last_cycle_may_be_cut_short(rng, n_flashes, expected):
    assert lengths(infer_cycles(shuffled(ROWS + COLUMNS, 3, rng)[:n_flashes])) == expected


def test_lost_flash_shortens_one_cycle_and_adds_none(rng):
    lit = shuffled(ROWS + COLUMNS, 10, rng)
    del lit[17]

    assert sorted(lengths(infer_cycles(lit))) == [11] + [12] * 9


@pytest.mark.parametrize("n_cycles", [1, 5])
def test_checkerboard_cycle_lights_every_symbol_twice(rng, n_cycles):
    assert lengths(infer_cycles(checkerboard(n_cycles, rng))) == [24] * n_cycles


def test_random_flashes_fall_into_blocks_that_light_a_symbol_twice_on_average(rng):
    assert lengths(infer_cycles(drawn_at_random(120, rng))) == [12] * 10


def test_real_recordings_have_one_step_and_whole_cycles():
    found = {}
    for path in shared_path("recordings").glob("*/*_events.tsv"):
        per_cycle = Counter((f.selection, f.step, f.cycle) for f in read_table(path).flashes)
        shapes = {(step, size) for (_, step, _), size in per_cycle.items()}
        found.setdefault(path.parent.name.split("-")[0], set()).update(shapes)

    assert found == {
        "bci2000": {(1, 12)},
        "comp2": {(1, 12)},
        "gtec": {(1, 12)},
        "sevenchoice": {(1, 7)},
    }
