import itertools

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import proportion_confint

from p300.statistics.ranks import MAX_EXACT_PAIRS, MAX_PERMUTED_SUBJECTS, friedman, holm, wilcoxon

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
    assert test.p_chi_squared == pytest.approx(np.exp(-chi_squared / 2))
    assert test.kendall_w == pytest.approx(chi_squared / 8)


def test_holm_agrees_with_statsmodels_and_counts_an_untested_pair():
    p_values = [0.04, 0.001, 0.03, 0.011, 0.5, 0.011]

    assert holm(p_values) == pytest.approx(multipletests(p_values, method="holm")[1])
    assert holm([0.01, None]) == [0.02, None]


def by_scipys_permutations(table, n_resamples):
    def unevenness(*conditions, axis):
        ranks = stats.rankdata(np.stack(conditions), axis=0)
        return (ranks.sum(axis=axis) ** 2).sum(axis=0)

    options = {"permutation_type": "samples", "alternative": "greater", "rng": 1}
    return stats.permutation_test(table, unevenness, n_resamples=n_resamples, **options).pvalue


@pytest.mark.parametrize("shape", [(3, 2), (3, 5), (4, 3), (5, 2)])
@pytest.mark.parametrize("n_values", [3, 1000], ids=["ties", "no ties"])
def test_friedmans_exact_p_agrees_with_trying_every_order(shape, n_values):
    table = np.random.default_rng(3).integers(n_values, size=shape)

    test = friedman(table)

    assert (test.p, test.p_method) == (
        pytest.approx(by_scipys_permutations(table, np.inf)),
        "exact",
    )


@pytest.mark.parametrize(
    ("k", "n", "critical"),
    [(3, 4, 6.5), (3, 6, 7.0), (3, 9, 6.222), (4, 4, 7.8), (4, 6, 7.6), (5, 3, 8.533)],
)
def test_friedmans_p_falls_below_5_per_cent_at_the_tabulated_critical_value(k, n, critical):
    """Three conditions and six subjects need 7.0, where chi-squared would settle for 5.99."""
    rng = np.random.default_rng(4)
    tables = rng.normal(size=(4000, k, n)) + np.linspace(0, 1.5, k)[:, None]
    sums = stats.rankdata(tables, axis=1).sum(axis=2)
    statistics = 12 / (n * k * (k + 1)) * (sums**2).sum(axis=1) - 3 * n * (k + 1)
    at = np.abs(statistics - critical).argmin()
    below = np.where(statistics < critical - 0.01, statistics, 0).argmax()

    first, last = friedman(tables[at]), friedman(tables[below])

    assert first.chi_squared == pytest.approx(critical, abs=0.001)
    assert first.p <= 0.05 < last.p


def test_a_larger_table_is_permuted_alike_in_whatever_order_it_comes():
    table = np.random.default_rng(5).integers(5, size=(8, 8))

    test = friedman(table)

    assert test.p_method == "permutation"
    assert test.p == pytest.approx(by_scipys_permutations(table, 20_000), abs=0.02)
    assert friedman(table[::-1, ::-1]).p == test.p


def test_only_subjects_whose_values_differ_count_towards_friedmans_approximation():
    table = np.random.default_rng(6).normal(size=(3, MAX_PERMUTED_SUBJECTS + 1))
    large = friedman(table)
    table[:, 3:], table[:, :3] = 1.0, [[1], [2], [3]]

    assert (large.p, large.p_method) == (
        pytest.approx(
            stats.friedmanchisquare(*np.random.default_rng(6).normal(size=table.shape)).pvalue
        ),
        "chi-squared",
    )
    assert friedman(table).p == pytest.approx(1 / 36)


@pytest.mark.parametrize("higher", [0, 3, 9, 12])
def test_with_differences_of_one_size_the_interval_of_r_is_wilsons(higher):
    size = wilcoxon([1] * higher + [-1] * (12 - higher), [0] * 12).size

    shares = np.array(proportion_confint(higher, 12, method="wilson"))
    assert [size.ci_low, size.ci_high] == pytest.approx(2 * shares - 1)


@pytest.mark.parametrize("step", [0.4, 1.2])
def test_the_intervals_of_r_and_w_hold_the_true_value_in_simulated_studies(step):
    means = step * np.arange(3)
    studies = np.random.default_rng(0).normal(means[:, None], size=(300, 3, 10))
    mean_ranks = stats.norm.cdf((means[:, None] - means) / 2**0.5).sum(axis=1)

    for true, sizes in (
        (2 * stats.norm.cdf(step) - 1, [wilcoxon(one[1], one[0]).size for one in studies]),
        (mean_ranks.var() / np.var([1, 2, 3]), [friedman(one).size for one in studies]),
    ):
        assert np.mean([one.ci_low <= true <= one.ci_high for one in sizes]) > 0.92
        spread = np.std([one.value for one in sizes])
        assert np.mean([one.ci_high - one.ci_low for one in sizes]) < 6 * spread


@pytest.mark.parametrize(("n", "k"), [(2, 3), (12, 4), (3000, 12)])
def test_the_interval_of_w_keeps_its_width_when_all_agree(n, k):
    size = friedman([[level] * n for level in range(k)]).size

    assert size.ci_low < size.value == pytest.approx(size.ci_high) == 1
    assert (size.ci_low > 0) == (stats.chi2.sf(n * (k - 1), k - 1) < 0.025)
