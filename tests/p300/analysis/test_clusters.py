from itertools import combinations, product

import numpy as np
import pytest
from scipy import ndimage, stats

from p300.analysis.clusters import binned, cluster_test

CHANNELS = ("Fz", "Cz", "Pz")
TIMES_MS = np.arange(-100.0, 801, 4)


def subjects(n, rng, peak_uv=0.0):
    """Smooth noise, with a bump at 400 ms on Cz and Pz."""
    waves = 4 * ndimage.gaussian_filter1d(rng.normal(size=(n, 3, len(TIMES_MS))), 6)
    waves[:, 1:] += peak_uv * np.exp(-(((TIMES_MS - 400) / 50) ** 2))
    return [binned(wave, TIMES_MS) for wave in waves]


def tested(*samples, seed=0, permutations=200):
    return cluster_test(samples, CHANNELS, TIMES_MS, seed=seed, permutations=permutations)


tested.__test__ = False


def heaviest(t, threshold):
    """The largest mass of a cluster. Fz, Cz and Pz are a row, so they form a lattice with time."""
    masses = [0.0]
    for signed in (t, -t):
        labels, count = ndimage.label(signed > threshold)
        masses += list(ndimage.sum(signed, labels, range(1, count + 1)))
    return max(masses)


def test_a_paired_test_is_the_count_over_every_flipping_of_signs():
    data = np.array(subjects(7, np.random.default_rng(1), 1.2))

    found = tested(data)

    masses = [
        heaviest(
            stats.ttest_1samp(data * np.reshape(signs, (7, 1, 1)), 0)[0], stats.t.isf(0.025, 6)
        )
        for signs in product((1, -1), repeat=7)
    ]
    assert abs(found.clusters[0].mass) == pytest.approx(masses[0])
    assert found.p == np.mean(np.array(masses) >= masses[0] - 1e-9)


@pytest.mark.parametrize(("peaks", "effect"), [((4,), "dz"), ((4, 0), "g"), ((4, 0, 0), "η²")])
def test_a_known_effect_is_found_where_it_is(peaks, effect):
    rng = np.random.default_rng(2)

    found = tested(*(subjects(10, rng, peak) for peak in peaks))

    first = found.clusters[0]
    assert first.p == found.p <= 2 / 200
    assert 300 <= first.start_ms < 400 < first.end_ms <= 500
    assert first.channels[-2:] == ("Cz", "Pz")
    assert found.effect_name == effect
    assert first.effect > 0.7


def test_the_seed_fixes_the_result():
    data = subjects(14, np.random.default_rng(3), 0.6)

    assert tested(data, seed=1) == tested(data, seed=1) != tested(data, seed=2)


@pytest.mark.parametrize("sizes", [(0,), (5,), (3, 3), (1, 30), (2, 2, 2), (2, 4)])
def test_a_design_that_cannot_reach_the_level_gets_a_sentence_and_no_number(sizes):
    found = tested(*(subjects(n, np.random.default_rng(n), 9) for n in sizes))

    assert found.refusal.endswith(".")
    assert (found.p, found.clusters) == (None, ())


def test_six_subjects_are_enough_and_waves_that_do_not_vary_are_not():
    data = subjects(6, np.random.default_rng(4), 9)

    assert tested(data).p == 1 / 32
    assert tested([data[0]] * 6).refusal == "The subjects' waves do not vary."


def test_one_channel_is_clustered_over_time():
    data = [one[:, 2:] for one in subjects(8, np.random.default_rng(5), 5)]

    assert cluster_test([data], ["Ch1"], TIMES_MS, seed=0).p == 1 / 128


def test_a_test_of_two_groups_counts_the_shuffles_in_both_directions():
    data = np.array(subjects(9, np.random.default_rng(6)))
    data[:3, 18:22] += 1

    found = tested(data[:3], data[3:], permutations=600)

    masses = []
    for first in map(list, combinations(range(9), 3)):
        t = stats.ttest_ind(data[first], np.delete(data, first, axis=0), equal_var=False)[0]
        masses.append(heaviest(np.abs(t), stats.t.isf(0.025, 7)))
    assert found.clusters[0].mass == pytest.approx(masses[0])
    assert found.p == pytest.approx(np.mean(np.array(masses) >= masses[0] - 1e-9), abs=0.04)
