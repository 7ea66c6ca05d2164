from dataclasses import astuple

import pytest
from scipy import stats
from statsmodels.stats.weightstats import DescrStatsW

from p300.statistics.pooling import Pool, Pools, Tally, p_of_guessing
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
    pools = Pools([("A", 4, *astuple(tally(10, 10, 1))), ("A", 2, *astuple(tally(30, 15, 3)))])

    assert pools.measured("itr_theoretical") == pytest.approx({"A": 20 / 4})
    assert pools.measured("accuracy") == pytest.approx({"A": 25 / 40})
    assert pools.measured("itr_experimental") == pools.measured("auc") == {}


def test_a_subjects_like_rows_are_added_before_bits_are_counted():
    rows = [("B", 2, tally(5, 5)), ("A", 4, tally(3, 3)), ("B", 2, tally(5, 0))]

    pools = Pools([(subject, size, *astuple(sums)) for subject, size, sums in rows])

    assert list(pools.measured("itr_theoretical").items()) == [("A", 6.0), ("B", 0.0)]
    assert pools["B"] == Pool({2: tally(5, 5) + tally(5, 0)})
    assert (pools.among({"A"}).sizes, len(pools.among({"C"}))) == ([4], 0)


def test_guessing_is_binomial_and_exact_over_different_numbers_of_symbols():
    """All three of the mixed pool, or two: 1/16 + (2 × 1/16 + 3/16)."""
    plain, mixed = Pool({36: tally(15, 3)}), Pool({2: tally(2, 1), 4: tally(1, 1)})

    found = p_of_guessing([plain, mixed, Pool({9: tally(4, 0)})])

    binomial = stats.binomtest(3, 15, 1 / 36, alternative="greater").pvalue
    assert found == pytest.approx([binomial, 6 / 16, 1])
    assert mixed.chance() == pytest.approx((1 / 2 + 1 / 2 + 1 / 4) / 3)


def test_an_interval_is_cut_only_at_the_end_that_passes_the_range():
    values = [1.0, 1.0, 0.8, 0.933]
    low, high = DescrStatsW(values, ddof=1).tconfint_mean()

    found = describe(values, 0, 1)

    assert high > 1
    assert (found.ci_low, found.ci_high) == (pytest.approx(low), 1)
