"""Rank tests for groups of different subjects: Mann–Whitney's and Kruskal–Wallis's."""

from collections.abc import Sequence
from functools import lru_cache
from math import sqrt

import numpy as np
import scipy

from p300.arrays import Floats
from p300.statistics.groups import Values, known, too_small
from p300.statistics.outcome import Alternative, Estimate, Test
from p300.statistics.rank_sums import PERMUTATIONS
from p300.statistics.ranks import NOISE, merge_near_ties, p_of_tails
from p300.statistics.sizes import TAIL, eta_squared

MAX_EXACT_SUBJECTS = 100
MAX_PERMUTED_SUBJECTS = 60


def mann_whitney(first: Values, second: Values, alternative: Alternative = "two-sided") -> Test:
    """The rank-sum test. U counts the pairs in which the first group's subject is higher.

    p is exact, ties included, up to `MAX_EXACT_SUBJECTS` in all.
    """
    test = Test(name="Mann–Whitney test", n=0, alternative=alternative, symbol="U")
    if not (groups := _ranked(test, [first, second])):
        return test
    found = scipy.stats.mannwhitneyu(*groups, alternative=alternative, method="asymptotic")
    test.statistic, test.p_classical = float(found.statistic), float(found.pvalue)
    test.size = _rank_biserial(*groups)
    if test.n > MAX_EXACT_SUBJECTS:
        test.p, test.p_method = test.p_classical, "normal"
        return test
    chances = _rank_sum_chances(np.concatenate(groups), len(groups[0]))
    test.p = p_of_tails(chances, round(2 * groups[0].sum()), alternative)
    test.p_method = "exact"
    ends = np.flatnonzero(chances)[[0, -1]]
    if (smallest := min(p_of_tails(chances, int(end), alternative) for end in ends)) > 0.05:
        test.note = (
            f"With groups this small or this tied, p can't fall below {smallest:.2g}, "
            "however large the effect."
        )
    return test


def kruskal_wallis(groups: Sequence[Values]) -> Test:
    """H is corrected for ties. p comes from seeded permutations up to `MAX_PERMUTED_SUBJECTS`.

    ε² = H / (n − 1) is the share of the ranks' variance that lies between the groups.
    """
    test = Test(name="Kruskal–Wallis test", n=0, symbol="H")
    if not (ranks := _ranked(test, groups)):
        return test
    test.statistic = max(float(scipy.stats.kruskal(*ranks).statistic), 0.0)
    test.df = len(ranks) - 1
    test.p_classical = float(scipy.special.chdtrc(test.df, test.statistic))
    if test.n > MAX_PERMUTED_SUBJECTS:
        test.p, test.p_method = test.p_classical, "chi-squared"
    else:
        test.p, test.p_method = _permuted_p(ranks), "permutation"
    share, dfs = test.statistic / (test.n - 1), (test.df, test.n - len(ranks))
    if share < 1 - NOISE:
        test.size = eta_squared("ε²", share / (1 - share) * dfs[1] / dfs[0], dfs, dfs, test.n)
    else:
        test.size = Estimate(name="ε²", value=1.0)
    return test


def _ranked(test: Test, given: Sequence[Values]) -> list[Floats]:
    """Each group's ranks among all subjects. If there is no test, its note is set instead."""
    groups = known(given)
    test.n, test.note = sum(map(len, groups)), too_small(groups)
    if test.note:
        return []
    values = np.concatenate(groups)
    ranks = scipy.stats.rankdata(merge_near_ties(values, NOISE * np.abs(values).max()))
    if not np.ptp(ranks):
        test.note = "Every subject has the same value, so there is nothing to rank."
        return []
    return np.split(ranks, np.cumsum([len(group) for group in groups[:-1]]))


def _rank_sum_chances(ranks: Floats, n_first: int) -> Floats:
    """The chance of each doubled rank sum, if the first group were drawn at random."""
    doubled = np.rint(2 * ranks).astype(int)  # A shared rank may end in a half.
    ways = np.zeros((n_first + 1, np.sort(doubled)[-n_first:].sum() + 1))
    ways[0, 0] = 1.0
    for rank in doubled:
        ways[1:, rank:] = ways[1:, rank:] + ways[:-1, :-rank]
    chances: Floats = ways[-1] / ways[-1].sum()
    return chances


def _permuted_p(groups: Sequence[Floats]) -> float:
    # Both are sorted, so that the order of the groups and of the subjects has no bearing.
    drawn = _permuted(tuple(sorted(map(len, groups))), tuple(np.sort(np.concatenate(groups))))
    seen = sum(group.sum() ** 2 / len(group) for group in groups)
    return (int((drawn >= seen * (1 - NOISE)).sum()) + 1) / (PERMUTATIONS + 1)


@lru_cache(maxsize=16)  # A study's measures have the same ranks to deal out, unless some tie.
def _permuted(sizes: tuple[int, ...], ranks: tuple[float, ...]) -> Floats:
    """For each seeded way to deal out the ranks, the sum with which H rises."""
    drawn = np.random.default_rng(0).permuted(np.tile(ranks, (PERMUTATIONS, 1)), axis=1)
    sums = np.add.reduceat(drawn, np.cumsum([0, *sizes[:-1]]), axis=1)
    return np.asarray((sums**2 / sizes).sum(axis=1))


def _rank_biserial(first: Floats, second: Floats) -> Estimate:
    """Cliff's delta, with Newcombe's (2006) score interval, which keeps its width at ±1."""
    m, n = len(first), len(second)
    share = (float(first.sum()) - m * (m + 1) / 2) / (m * n)
    z, others = float(scipy.special.ndtri(1 - TAIL)), (m + n) / 2 - 1

    def outside(true: float) -> float:
        spread = 1 + others * ((1 - true) / (2 - true) + true / (1 + true))
        return abs(share - true) - z * sqrt(true * (1 - true) * spread / (m * n))

    inside = min(max(share, NOISE), 1 - NOISE)
    low, high = (
        end if share == end else scipy.optimize.brentq(outside, inside, end) for end in (0.0, 1.0)
    )
    return Estimate(
        name="rank-biserial r", value=2 * share - 1, ci_low=2 * low - 1, ci_high=2 * high - 1
    )
