from itertools import combinations

import numpy as np
import pytest

from benchmarks.scoring import judge
from benchmarks.simulated import toma_runs
from benchmarks.splits import both_halves
from p300.methods.signed_average import SignedAverage
from p300.methods.spec import MethodSpec

METHOD = SignedAverage()
TIMES_S = np.array(METHOD.times_s)
# All 70 ways to light 4 of 8 flashes. In this order, the reverse gives each code's complement.
HALF_LIT = np.array([np.isin(range(8), lit) for lit in combinations(range(8), 4)]).T
EPOCHS = np.random.default_rng(0).normal(0, 10, (8, len(TIMES_S)))


def test_s1_is_the_peak_of_the_papers_signed_average():
    waves = np.where(HALF_LIT, 1, -1).T @ EPOCHS / 8

    s1 = METHOD.rank(EPOCHS, HALF_LIT)[:, 0]

    assert s1 == pytest.approx(waves[:, (TIMES_S > 0.2) & (TIMES_S < 0.5)].max(axis=1))


@pytest.mark.parametrize(("hertz", "power"), [(0, 0), (1, 2), (7, 2), (8, 0)])
def test_s2_is_the_power_from_1_to_7_hz(hertz, power):
    epochs = np.outer([4, 0], np.cos(2 * np.pi * hertz * TIMES_S))

    assert METHOD.rank(epochs, np.eye(2, dtype=bool))[0, 1] == pytest.approx(power)


def test_complementary_codes_tie_exactly_on_s2():
    s2 = METHOD.rank(EPOCHS, HALF_LIT)[:, 1]

    assert s2.tolist() == s2[::-1].tolist()
    assert len(set(s2)) == 35


def test_a_response_common_to_all_flashes_favours_no_choice_however_often_it_was_lit():
    lit = np.tri(8, dtype=bool)

    assert METHOD.rank(EPOCHS + 50 * np.sin(9 * TIMES_S), lit) == pytest.approx(
        METHOD.rank(EPOCHS, lit)
    )


@pytest.mark.parametrize("n_flashes", [0, 1])
def test_with_nothing_to_compare_every_score_is_zero(n_flashes):
    scores = METHOD.rank(EPOCHS[:n_flashes], HALF_LIT[:n_flashes])

    assert scores.tolist() == [[0, 0]] * 70


@pytest.mark.parametrize("option", ["peak_s", "power_hz"])
def test_a_range_that_the_window_does_not_cover_is_refused(option):
    with pytest.raises(ValueError, match=f"{option} holds no"):
        MethodSpec(name="signed-average", options={option: [40, 50]})


def test_it_spells_for_simulated_subjects_with_no_calibration():
    splits = [split for seed in (1, 2, 3) for split in both_halves(toma_runs(seed))]

    result = judge(MethodSpec(name="signed-average"), splits)

    assert result.accuracy >= 0.7
