import pytest
from scipy import stats
from statsmodels.stats.weightstats import DescrStatsW

from p300.statistics.pooling import Pool, Tally, p_of_guessing
from p300.statistics.summary import Summary, describe


def tally(n, right, minutes=1.0):
    return Tally(runs=1, n=n, right=right, flashing_min=minutes, flashing_n=n)


def test_the_interval_agrees_with_statsmodels():
    values = [0.9, 0.925, 0.46, 0.9, 0.867, 0.72]

    found, expected = describe([*values, None]), DescrStatsW(values, ddof=1)

    assert (found.n, found.mean, found.sd) == pytest.approx((6, expected.mean, expected.std))
    assert (found.ci_low, found.ci_high) == pytest.approx(expected.tconfint_mean())


def test_one_subject_has_a_mean_alone_and_nobody_has_nothing():
    assert (describe([0.5]), describe([None])) == (Summary(n=1, mean=0.5), Summary(n=0))


def test_bits_are_counted_for_each_number_of_symbols_apart():
    """Ten right of 4 symbols carry 20 bits, and guessing between 2 carries none."""
    figures = Pool({4: tally(10, 10, minutes=1), 2: tally(30, 15, minutes=3)}).figures()

    assert figures["itr_theoretical"] == pytest.approx(20 / 4)
    assert figures["accuracy"] == pytest.approx(25 / 40)
    assert figures["itr_experimental"] is figures["auc"] is None


def test_guessing_is_binomial_and_exact_over_different_numbers_of_symbols():
    """All three of the mixed pool, or two: 1/16 + (2 × 1/16 + 3/16)."""
    plain, mixed = Pool({36: tally(15, 3)}), Pool({2: tally(2, 1), 4: tally(1, 1)})

    found = p_of_guessing([plain, mixed, Pool({9: tally(4, 0)})])

    binomial = stats.binomtest(3, 15, 1 / 36, alternative="greater").pvalue
    assert found == pytest.approx([binomial, 6 / 16, 1])
    assert mixed.chance() == pytest.approx((1 / 2 + 1 / 2 + 1 / 4) / 3)
