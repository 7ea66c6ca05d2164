"""Rank tests for subjects who each did every condition."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import scipy  # It loads `stats` at first use, which spares every command a second.
from numpy.typing import NDArray
from pydantic import BaseModel

from p300.arrays import Floats
from p300.statistics.outcome import Alternative, Estimate
from p300.statistics.rank_sums import p_of_rank_sums
from p300.statistics.sizes import concordance_interval, signed_rank_interval

MAX_EXACT_PAIRS = 200
MAX_PERMUTED_SUBJECTS = 50
# 14/15 − 13/15 and 2/15 − 1/15 differ as floats. Closer than this share of the data, values tie.
NOISE = 1e-9


class Wilcoxon(BaseModel):
    """The signed-rank test of first − second. `greater` asks whether the first is higher.

    n_zeros: pairs with no difference, which the test and `rank_biserial` leave out.
    n_tied: other pairs whose difference has the size of another's. They share a mean rank.
    w_plus: the sum of the ranks of the positive differences, which R calls V.
    dz: Cohen's, the mean of all the differences over their SD.
    """

    n: int
    alternative: Alternative
    n_zeros: int = 0
    n_tied: int = 0
    mean_difference: float | None = None
    w_plus: float | None = None
    w_minus: float | None = None
    p: float | None = None
    p_method: Literal["exact", "normal"] | None = None
    rank_biserial: float | None = None
    dz: float | None = None
    note: str = ""
    rank_biserial_ci_low: float | None = None
    rank_biserial_ci_high: float | None = None

    @property
    def size(self) -> Estimate | None:
        ends = self.rank_biserial_ci_low, self.rank_biserial_ci_high
        return _size("rank-biserial r", self.rank_biserial, *ends)


class Friedman(BaseModel):
    """The statistic is corrected for ties.

    p_method: p is exact where all orders can be counted, and else from seeded permutations. Once
    the values of more than 50 subjects differ, it is the chi-squared approximation.
    p_chi_squared: that approximation in every case, which is what most programs give.
    """

    n: int
    df: int
    chi_squared: float | None = None
    p: float | None = None
    kendall_w: float | None = None
    note: str = ""
    p_method: Literal["exact", "permutation", "chi-squared"] | None = None
    p_chi_squared: float | None = None
    kendall_w_ci_low: float | None = None
    kendall_w_ci_high: float | None = None

    @property
    def size(self) -> Estimate | None:
        return _size("Kendall's W", self.kendall_w, self.kendall_w_ci_low, self.kendall_w_ci_high)


def _size(name: str, value: float | None, low: float | None, high: float | None) -> Estimate | None:
    return None if value is None else Estimate(name=name, value=value, ci_low=low, ci_high=high)


def wilcoxon(
    first: Sequence[float], second: Sequence[float], alternative: Alternative = "two-sided"
) -> Wilcoxon:
    """Wilcoxon's signed-rank test of paired values, exact up to `MAX_EXACT_PAIRS`."""
    pairs = np.array([first, second], dtype=float)
    test = Wilcoxon(n=len(first), alternative=alternative)
    if test.n < 2:
        test.note = _too_few(test.n)
        return test
    raw = pairs[0] - pairs[1]
    sizes = merge_near_ties(np.append(np.abs(raw), 0.0), NOISE * np.abs(pairs).max())[:-1]
    differences = np.sign(raw) * sizes
    test.mean_difference = float(differences.mean())
    if np.ptp(differences):
        test.dz = test.mean_difference / float(differences.std(ddof=1))
    moved = differences[differences != 0]
    test.n_zeros = test.n - len(moved)
    if not len(moved):
        test.note = "No subject's values differ, so there is nothing to test."
        return test

    ranks = scipy.stats.rankdata(np.abs(moved))
    counts = np.unique(ranks, return_counts=True)[1]
    test.n_tied = int(counts[counts > 1].sum())
    test.w_plus, test.w_minus = float(ranks[moved > 0].sum()), float(ranks[moved < 0].sum())
    test.rank_biserial = (test.w_plus - test.w_minus) / float(ranks.sum())
    test.rank_biserial_ci_low, test.rank_biserial_ci_high = signed_rank_interval(
        test.rank_biserial, ranks
    )
    if len(moved) <= MAX_EXACT_PAIRS:
        test.p, test.p_method = _exact_p(ranks, test.w_plus, alternative), "exact"
    else:
        found = scipy.stats.wilcoxon(
            moved, alternative=alternative, correction=True, method="approx"
        )
        test.p, test.p_method = float(found.pvalue), "normal"
    smallest = min(1.0, (2 if alternative == "two-sided" else 1) * 0.5 ** len(moved))
    if smallest > 0.05:
        test.note = (
            f"Too few subjects differ ({len(moved)}) for p to fall below {smallest:g}, "
            "however large the effect."
        )
    return test


def friedman(conditions: Sequence[Sequence[float]]) -> Friedman:
    """Friedman's test of three or more conditions, each with the same subjects in order."""
    table = np.array(conditions, dtype=float).T  # (n_subjects, n_conditions)
    test = Friedman(n=len(table), df=len(conditions) - 1)
    if test.n < 2:
        test.note = _too_few(test.n)
        return test
    table = merge_near_ties(table.ravel(), NOISE * np.abs(table).max()).reshape(table.shape)
    if not np.ptp(table, axis=1).any():
        test.note = "No subject's values differ, so there is nothing to test."
        return test
    found = scipy.stats.friedmanchisquare(*table.T)
    test.chi_squared = max(float(found.statistic), 0.0)  # Rounding can leave it just below.
    test.p_chi_squared = float(scipy.stats.chi2.sf(test.chi_squared, test.df))
    test.kendall_w = min(test.chi_squared / (test.n * test.df), 1.0)
    test.kendall_w_ci_low, test.kendall_w_ci_high = concordance_interval(
        test.kendall_w, test.n, test.df
    )
    moved = table[np.ptp(table, axis=1) > 0]  # The others add the same to every rank sum.
    if len(moved) <= MAX_PERMUTED_SUBJECTS:
        test.p, test.p_method = p_of_rank_sums(scipy.stats.rankdata(moved, axis=1))
    else:
        test.p, test.p_method = test.p_chi_squared, "chi-squared"
    return test


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's step-down correction. A pair that could not be tested still counts as one asked."""
    tested = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    corrected: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for smaller, (p, place) in enumerate(tested):
        corrected[place] = highest = min(1.0, max(highest, p * (len(p_values) - smaller)))
    return corrected


def _exact_p(ranks: NDArray[np.float64], w_plus: float, alternative: Alternative) -> float:
    """The exact p over all signs of these ranks. SciPy's exact method assumes that none tie."""
    doubled = np.rint(2 * ranks).astype(int)  # A shared rank may end in a half.
    chances = np.zeros(doubled.sum() + 1)
    chances[0] = 1.0
    for rank in doubled:
        chances[rank:] = chances[rank:] + chances[:-rank]
        chances /= 2
    return p_of_tails(chances, round(2 * w_plus), alternative)


def p_of_tails(chances: Floats, seen: int, alternative: Alternative) -> float:
    """The p of a statistic, given the chance of each whole value. Two-sided doubles the smaller."""
    tails = {"greater": float(chances[seen:].sum()), "less": float(chances[: seen + 1].sum())}
    return min(1.0, tails.get(alternative, 2 * min(tails.values())))


def merge_near_ties(values: Floats, noise: float) -> NDArray[Any]:
    """Values within `noise` of each other all become the lowest of them.

    Rounding would not do: it parts two values that lie on either side of a half.
    """
    ordered = np.sort(values)
    lowest = ordered[np.diff(ordered, prepend=-np.inf) > noise]
    return lowest[np.searchsorted(lowest, values, side="right") - 1]


def _too_few(n: int) -> str:
    found = "is only one" if n else "are none"
    return f"A test needs two or more subjects with every value, and there {found}."
