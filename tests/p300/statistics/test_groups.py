import numpy as np
import pytest
import scipy
from pytest import approx

from p300.statistics.group_ranks import MAX_EXACT_SUBJECTS, kruskal_wallis, mann_whitney
from p300.statistics.groups import paired_t, welch, welch_anova

# Student's (1908) hours of extra sleep, and the plant weights of Dobson (1983). R ships them as
# `sleep` and `PlantGrowth`, and the figures that they are checked against are R's.
SLEEP = (
    [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0],
    [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
)
PLANTS = (
    [4.17, 5.58, 5.18, 6.11, 4.50, 4.61, 5.17, 4.53, 5.33, 5.14],
    [4.81, 4.17, 4.41, 3.59, 5.87, 3.83, 6.03, 4.89, 4.32, 4.69],
    [6.31, 5.12, 5.54, 5.50, 5.37, 5.29, 4.92, 6.15, 5.80, 5.26],
)
ALTERNATIVES = ("two-sided", "greater", "less")


def ends(estimate):
    return estimate.ci_low, estimate.ci_high


def test_welchs_t_gives_the_published_figures():
    test = welch(*SLEEP)

    assert (test.statistic, test.df, test.p) == approx((-1.8608, 17.776, 0.07939), rel=1e-4)
    assert ends(test.difference) == approx((-3.3654832, 0.2054832))
    assert test.text.startswith("t(17.8) = −1.86, p = 0.079, Hedges' g = −0.80 (95% CI −1.")


def test_the_paired_t_gives_the_published_figures():
    test = paired_t(*SLEEP)

    assert (test.statistic, test.df, test.p) == approx((-4.0621, 9, 0.002833), rel=1e-4)
    assert ends(test.difference) == approx((-2.4598858, -0.7001142))
    tails = [scipy.stats.nct.cdf(test.statistic, 9, end * 10**0.5) for end in ends(test.size)]
    assert tails == approx([0.975, 0.025])


def test_the_tests_of_three_groups_give_the_published_figures():
    anova, ranked = welch_anova(PLANTS), kruskal_wallis(PLANTS)

    assert (anova.statistic, anova.df_error, anova.p) == approx((5.181, 17.128, 0.01739), rel=3e-4)
    assert anova.p_classical == approx(0.01591, rel=1e-3)
    assert (ranked.statistic, ranked.p_classical) == approx((7.9882, 0.01842), rel=3e-4)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_welchs_t_agrees_with_scipy_for_unequal_groups(alternative):
    first, second = SLEEP[0][:4], np.multiply(SLEEP[1], 3)

    known = scipy.stats.ttest_ind(first, second, equal_var=False, alternative=alternative)

    assert welch(first, second, alternative).p == approx(known.pvalue)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_mann_whitney_is_exact_with_ties(alternative):
    first, second = [1.0, 1.0, 0.9, 0.8], [1.0, 0.9, 0.9, 0.7, 0.6, 0.6, 0.5]
    every_split = scipy.stats.PermutationMethod(n_resamples=10**6)

    known = scipy.stats.mannwhitneyu(first, second, alternative=alternative, method=every_split)

    test = mann_whitney(first, second, alternative)
    assert (test.statistic, test.p) == approx((known.statistic, known.pvalue))
    assert test.size.value == approx(2 * known.statistic / 28 - 1)


def test_large_groups_get_the_normal_approximation():
    first, second = np.random.default_rng(0).normal(size=(2, MAX_EXACT_SUBJECTS))

    test = mann_whitney(first, second)

    assert test.p_method == "normal"
    assert test.p == approx(scipy.stats.mannwhitneyu(first, second).pvalue)


def test_kruskal_wallis_permutes_small_groups_whatever_their_order():
    groups = [[1, 2], [3, 4], [5, 6]]  # 6 of the 90 ways to deal them out are as uneven.

    assert kruskal_wallis(groups).p == approx(6 / 90, abs=0.005)
    assert kruskal_wallis(groups[::-1]).p == kruskal_wallis(groups).p


def test_groups_that_do_not_overlap_still_get_an_interval_with_width():
    test = mann_whitney([7, 8, 9], [1, 2, 3])

    assert (test.size.value, test.size.ci_high) == (1, 1)
    assert -0.5 < test.size.ci_low < 0.5
    assert "can't fall below 0.1" in test.note


@pytest.mark.parametrize("gap", [1e2, 1e3, 1e4, 1e7])
def test_a_huge_effect_gets_an_interval_around_it(gap):
    far = np.add(SLEEP[0], gap)

    for test in (paired_t(far, SLEEP[1]), welch_anova([far, *PLANTS])):
        assert 0 < test.size.ci_low < test.size.value <= test.size.ci_high


@pytest.mark.parametrize(
    ("test", "reason"),
    [
        (welch([1], [1, 2, 3]), "one group has only one"),
        (welch([1, 1, 1], [0.5, 0.9]), "All subjects in one group have the same value"),
        (welch([0.1 + 0.2, 0.3], [0.5, 0.9]), "have the same value"),
        (welch_anova([[1, 2], [float("nan")], [3, 4]]), "one group has none"),
        (paired_t([2, 3], [1, 2]), "the same difference"),
        (mann_whitney([1, 1], [1, 1, 1]), "nothing to rank"),
        (kruskal_wallis([[1, 2]]), "two or more groups"),
    ],
)
def test_data_that_cannot_be_tested_gets_a_reason_and_no_number(test, reason):
    assert reason in test.text
    assert (test.statistic, test.p, test.size, test.difference) == (None,) * 4
