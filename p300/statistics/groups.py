"""Tests of means that do not assume equal variances: Welch's, and the paired t test."""

from collections.abc import Sequence
from math import sqrt

import numpy as np
import scipy

from p300.arrays import Floats
from p300.statistics.outcome import Alternative, Estimate, Test
from p300.statistics.ranks import NOISE
from p300.statistics.sizes import TAIL, cohens_dz, eta_squared, hedges_correction, with_interval

Values = Sequence[float] | Floats


def welch(first: Values, second: Values, alternative: Alternative = "two-sided") -> Test:
    """Welch's t test of first − second, for two groups of different subjects.

    Hedges' g divides by the root of the mean of the two variances, and has Bonett's (2008)
    interval, so neither assumes that the variances are equal.
    """
    groups = known([first, second])
    test = Test(name="Welch's t test", n=sum(map(len, groups)), alternative=alternative, symbol="t")
    test.note = too_small(groups) or _without_spread(groups)
    if test.note:
        return test
    sizes, variances = _sizes_and_variances(groups)
    errors = variances / sizes
    df = float(errors.sum() ** 2 / (errors**2 / (sizes - 1)).sum())
    difference = float(groups[0].mean() - groups[1].mean())
    _fill_t(test, difference, sqrt(errors.sum()), df)

    variance, unsure = float(variances.mean()), float((variances**2 / (sizes - 1)).sum())
    d = difference / sqrt(variance)
    error = sqrt(d**2 * unsure / (8 * variance**2) + (variances / (sizes - 1)).sum() / variance)
    reach = float(scipy.special.ndtri(1 - TAIL)) * error
    g = d * hedges_correction(4 * variance**2 / unsure)
    test.size = Estimate(name="Hedges' g", value=g, ci_low=d - reach, ci_high=d + reach)
    return test


def paired_t(first: Values, second: Values, alternative: Alternative = "two-sided") -> Test:
    """The t test of first − second, for the same subjects in the same order."""
    pairs = np.array([first, second], dtype=float)
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    differences = pairs[0] - pairs[1]
    test = Test(name="Paired t test", n=len(differences), alternative=alternative, symbol="t")
    if test.n < 2:
        test.note = "A test needs two or more subjects with both values."
    elif np.ptp(differences) <= NOISE * np.abs(pairs).max():
        test.note = "Every subject has the same difference, so there is no variance to test it by."
    else:
        error = float(differences.std(ddof=1)) / sqrt(test.n)
        test.size = cohens_dz(_fill_t(test, float(differences.mean()), error, test.n - 1), test.n)
    return test


def welch_anova(groups: Sequence[Values]) -> Test:
    """Welch's (1951) analysis of variance, for groups of different subjects."""
    found = known(groups)
    test = Test(name="Welch's ANOVA", n=sum(map(len, found)), symbol="F")
    test.note = too_small(found) or _without_spread(found)
    if test.note:
        return test
    k, (sizes, variances) = len(found), _sizes_and_variances(found)
    weights, means = sizes / variances, np.array([group.mean() for group in found])
    shares = weights / weights.sum()
    unsure = float(((1 - shares) ** 2 / (sizes - 1)).sum()) / (k * k - 1)
    between = float(weights @ (means - shares @ means) ** 2) / (k - 1)
    test.statistic, test.df, test.df_error = (
        between / (1 + 2 * (k - 2) * unsure),
        k - 1,
        1 / 3 / unsure,
    )
    test.p = float(scipy.special.fdtrc(test.df, test.df_error, test.statistic))
    test.p_classical = float(scipy.stats.f_oneway(*found).pvalue)
    test.size = eta_squared("η²", between, (k - 1, test.n - k), (k - 1, test.df_error), test.n)
    return test


def known(groups: Sequence[Values]) -> list[Floats]:
    """Each group's values, without those that are missing."""
    arrays = [np.array(group, dtype=float) for group in groups]
    return [array[np.isfinite(array)] for array in arrays]


def too_small(groups: Sequence[Floats]) -> str:
    """Why groups of these sizes can't be compared, or nothing."""
    if len(groups) < 2:
        return "A comparison needs two or more groups."
    if (least := min(map(len, groups))) < 2:
        found = "only one" if least else "none"
        return f"A test needs two or more subjects in each group, and one group has {found}."
    return ""


def p_of_t(t: float, df: float, alternative: Alternative) -> float:
    below, above = (float(scipy.special.stdtr(df, side)) for side in (t, -t))
    return {"less": below, "greater": above}.get(alternative, 2 * min(below, above))


def _fill_t(test: Test, difference: float, error: float, df: float) -> float:
    test.statistic, test.df = difference / error, df
    test.p = p_of_t(test.statistic, df, test.alternative)
    test.difference = with_interval("difference of means", difference, error, df)
    return test.statistic


def _sizes_and_variances(groups: Sequence[Floats]) -> tuple[Floats, Floats]:
    sizes = np.array([len(group) for group in groups], dtype=float)
    return sizes, np.array([group.var(ddof=1) for group in groups])


def _without_spread(groups: Sequence[Floats]) -> str:
    """Welch's tests would take the mean of a group with no variance as known without error."""
    noise = NOISE * max(np.abs(group).max() for group in groups)
    flat = sum(np.ptp(group) <= noise for group in groups)
    if not flat:
        return ""
    where = "each group" if flat == len(groups) else "one group" if flat == 1 else f"{flat} groups"
    return f"All subjects in {where} have the same value, so its variance can't be estimated."
