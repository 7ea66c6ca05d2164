import math
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300.paradigms.regions import Regions
from p300.paradigms.regions_alphabetic import AlphabeticRegions
from p300.paradigms.regions_frequency import FrequencyRegions
from tests.p300.paradigms.drawing import draw_cycles, off_screen, overlapping, quickly, seeds

layouts = st.lists(st.integers(2, 14), min_size=2, max_size=14).map(
    lambda sizes: [tuple(f"{region}.{i}" for i in range(n)) for region, n in enumerate(sizes)]
)


def centres(keys):
    return [(key.x, key.y) for key in keys]


@quickly
@given(layouts, seeds)
def test_a_cycle_shows_each_region_and_then_each_of_its_symbols(regions, seed):
    paradigm = Regions(regions=regions)

    assert all(Counter(cycle) == Counter(regions) for cycle in draw_cycles(paradigm, seed))
    for cycle in draw_cycles(paradigm, seed, 2, regions[-1]):
        assert Counter(cycle) == Counter((symbol,) for symbol in regions[-1])


@quickly
@given(layouts)
def test_any_counts_of_regions_and_symbols_fit_the_screen(regions):
    paradigm = Regions(regions=regions)

    for step, remaining in [(1, paradigm.symbols), *((2, region) for region in regions)]:
        keys = paradigm.keys(step, remaining)
        assert tuple(symbol for key in keys for symbol in key.symbols) == remaining
        assert not off_screen(keys)
        assert not overlapping(keys)


def test_six_regions_lie_evenly_around_region_four():
    paradigm = AlphabeticRegions()

    places = centres(paradigm.keys(1, paradigm.symbols))

    assert places.pop(3) == (0.5, 0.5)
    assert [math.dist(place, (0.5, 0.5)) for place in places] == pytest.approx([1 / 3] * 6)


def test_step_two_spreads_a_region_over_the_places_of_the_regions():
    paradigm = FrequencyRegions()

    first, second = paradigm.keys(1, paradigm.symbols), paradigm.keys(2, paradigm.regions[0])

    assert centres(second) == centres(first)
    assert [key.label for key in second] == list("ETAONRI")


def test_a_region_is_drawn_with_its_labels_in_the_shape_of_step_two():
    paradigm = Regions(
        regions=[[f"{number}{letter}" for letter in "ABCDEFG"] for number in (1, 2)],
        labels={f"2{letter}": letter for letter in "ABCDEFG"},
    )

    label = paradigm.keys(1, paradigm.symbols)[1].label

    assert [line.split() for line in label.splitlines()] == [list("AB"), list("CDE"), list("FG")]


@pytest.mark.parametrize(
    ("paradigm", "letters"),
    [
        (AlphabeticRegions(), "ABCDEFG HIJKLMN OPQRSTU VWXYZ12"),
        (FrequencyRegions(), "ETAONRI SHDLFCM UGYPWBV KXJQZ12"),
    ],
)
def test_the_two_layouts_are_the_papers(paradigm, letters):
    assert " ".join(map("".join, paradigm.regions)) == letters + ' 3456789 0/*-+.? "!@#$%&'


@pytest.mark.parametrize(
    ("regions", "cause"),
    [
        (["ABC"], "at least 2 regions"),
        (["AB", "C"], "region 2 has one symbol"),
        (["AB", "BC"], "'B' appears twice"),
    ],
)
def test_bad_regions_are_refused_with_the_cause(regions, cause):
    with pytest.raises(ValueError, match=cause):
        Regions(regions=regions)
