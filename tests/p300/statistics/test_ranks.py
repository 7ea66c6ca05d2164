import itertools

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from p300.statistics.ranks import MAX_EXACT_PAIRS, friedman, holm, wilcoxon

TAILS = ["two-sided", "greater", "less"]


@pytest.mark.parametrize("alternative", TAILS)
def test_without_ties_wilcoxon_agrees_with_scipys_exact_test(alternative):
    first, second = np.random.default_rng(1).normal(size=(2, 25))

    test = wilcoxon(first + 0.4, second, alternative)

    expected = stats.wilcoxon(first + 0.4, second, alternative=alternative, method="exact")
    assert (test.p, test.p_method) == (pytest.approx(expected.pvalue), "exact")


@pytest.mark.parametrize("alternative", TAILS)
def test_with_ties_and_zeros_wilcoxon_agrees_with_trying_every_sign(alternative):
    differences = [0, 1, 1, -1, 2, 2, 0, -3, 4, 4]
    ranks = np.array([2, 2, 2, 4.5, 4.5, 6, 7.5, 7.5])
    sums = np.array(list(itertools.product([0, 1], repeat=8))) @ ranks
    shares = {"greater": sums >= 28, "less": sums <= 28, "two-sided": abs(sums - 18) >= 10}

    test = wilcoxon(differences, [0] * 10, alternative)

    assert (test.n, test.n_zeros, test.n_tied, test.w_plus, test.w_minus) == (10, 2, 7, 28, 8)
    assert test.p == pytest.approx(shares[alternative].mean())
    assert test.rank_biserial == pytest.approx(20 / 36)
    assert test.dz == pytest.approx(stats.ttest_1samp(differences, 0).statistic / 10**0.5)


def test_float_noise_breaks_neither_a_tie_nor_a_zero():
    first, second = np.array([[14, 2, 7, 9, 12, 3], [13, 3, 6, 4, 10, 3]])
    noisy = first / 15 + [0, 0, 0, 0, 0, 1e-16]
    assert len({abs(one) for one in (noisy - second / 15)[:3]}) > 1

    test, whole = wilcoxon(noisy, second / 15), wilcoxon(first, second)

    assert (test.n_zeros, test.n_tied, test.w_plus, test.p) == (1, 3, whole.w_plus, whole.p)


def test_the_approximation_takes_over_close_to_the_exact_p():
    values = np.random.default_rng(2).normal(0.1, size=MAX_EXACT_PAIRS + 1)

    test = wilcoxon(values, np.zeros_like(values))

    assert test.p_method == "normal"
    assert test.p == pytest.approx(stats.wilcoxon(values, method="exact").pvalue, abs=0.002)


@pytest.mark.parametrize(
    ("first", "second", "note"),
    [([], [], "are none"), ([1], [2], "only one"), ([0.3, 1], [0.1 + 0.2, 1], "nothing to test")],
)
def test_what_cannot_be_tested_gets_a_note_and_no_p(first, second, note):
    for test in (wilcoxon(first, second), friedman([first, second, first])):
        assert test.p is None
        assert note in test.note


def test_equal_differences_have_no_dz_and_three_subjects_no_hope():
    test = wilcoxon([0.3, 0.5, 0.9], [0.2, 0.4, 0.8])

    assert (test.dz, test.p) == (None, 0.25)
    assert "below 0.25" in test.note


def test_friedman_agrees_with_ranks_worked_by_hand():
    """Ranks by subject: 1 2 3, 1 3 2, 1 2 3 and 1.5 1.5 3, with sums of 4.5, 8.5 and 11."""
    test = friedman([[1, 1, 2, 0.3], [2, 5, 3, 0.1 + 0.2], [3, 4, 9, 1]])

    chi_squared = (12 / (4 * 3 * 4) * (4.5**2 + 8.5**2 + 11**2) - 48) / (1 - 6 / (4 * 24))
    assert test.chi_squared == pytest.approx(chi_squared)
    assert test.p == pytest.approx(np.exp(-chi_squared / 2))
    assert test.kendall_w == pytest.approx(chi_squared / 8)


def test_holm_agrees_with_statsmodels_and_counts_an_untested_pair():
    p_values = [0.04, 0.001, 0.03, 0.011, 0.5, 0.011]

    assert holm(p_values) == pytest.approx(multipletests(p_values, method="holm")[1])
    assert holm([0.01, None]) == [0.02, None]
