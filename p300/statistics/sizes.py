"""Effect sizes, with intervals from the noncentral t and F distributions (Steiger 2004)."""

from collections.abc import Callable
from math import exp, isnan, lgamma, sqrt

import scipy

from p300.arrays import Floats
from p300.statistics.outcome import Estimate
from p300.statistics.summary import CONFIDENCE

TAIL = (1 - CONFIDENCE) / 2
# Beyond this statistic SciPy's noncentral distributions are slow or fail, and the numerator's own
# error no longer matters, so the interval comes from the denominator's chi-squared alone.
_HUGE_F = 1e6


def with_interval(name: str, value: float, error: float, df: float) -> Estimate:
    """A value with Student's interval, from its standard error."""
    reach = float(scipy.special.stdtrit(df, 1 - TAIL)) * error
    return Estimate(name=name, value=value, ci_low=value - reach, ci_high=value + reach)


def hedges_correction(df: float) -> float:
    """The factor that removes the small-sample bias of a standardised difference."""
    return exp(lgamma(df / 2) - lgamma((df - 1) / 2)) / sqrt(df / 2) if df > 1 else 0.0


def cohens_dz(t: float, n: int) -> Estimate:
    """The mean of n differences over their SD."""
    if t * t > _HUGE_F:
        low, high = sorted(t * sqrt(share) for share in _variance_ratios(n - 1))
    else:
        span = 10 + 4 * abs(t)
        low, high = _limits(lambda shift: scipy.special.nctdtr(n - 1, shift, t), t - span, t + span)
    scale = sqrt(n)
    return Estimate(name="Cohen's dz", value=t / scale, ci_low=low / scale, ci_high=high / scale)


def eta_squared(
    name: str, f: float, plain: tuple[float, float], used: tuple[float, float], n_values: int
) -> Estimate:
    """The share of variance that an F stands for.

    plain: its degrees of freedom before any correction. used: those that it was tested on.
    n_values: the subjects, times the effect's within-subject contrasts.
    """
    if f > _HUGE_F:
        shifts = [f * used[0] * share for share in _variance_ratios(used[1])]
    else:
        top = 50 + 20 * f * used[0]
        shifts = _limits(lambda shift: scipy.special.ncfdtr(*used, shift, f), 0.0, top)
    low, high = (shift / (shift + n_values * used[0] / plain[0]) for shift in shifts)
    value = f * plain[0] / (f * plain[0] + plain[1])
    return Estimate(name=name, value=value, ci_low=min(low, value), ci_high=max(high, value))


def signed_rank_interval(r: float, ranks: Floats) -> tuple[float, float]:
    """Wilson's score interval of a paired rank-biserial r, which keeps its width at ±1.

    r is a mean of signs, weighted by the ranks, so it rests on (Σ rank)² / Σ rank² subjects.
    """
    pull = float(scipy.special.ndtri(1 - TAIL) ** 2 * (ranks**2).sum() / ranks.sum() ** 2)
    reach = sqrt(pull * (1 - r * r + pull))
    return max((r - reach) / (1 + pull), -1.0), min((r + reach) / (1 + pull), 1.0)


def concordance_interval(w: float, n: int, df: int) -> tuple[float, float]:
    """The score interval of Kendall's W, for n subjects and df + 1 conditions.

    At a true W, the share 1 − W of the ranks' variance is error. Friedman's statistic over that
    share is then about noncentral chi-squared. For two conditions this is Wilson's reasoning.
    """

    def below(true: float) -> float:
        scale = n * df / (1 - true)
        return float(scipy.special.chndtr(w * scale, df, true * scale))

    most = 1 - 1e-4  # Nearer to 1, SciPy's sum is slow.
    low, high = (
        0.0
        if below(0.0) <= share
        else 1.0
        if below(most) >= share
        else scipy.optimize.brentq(lambda true, p: below(true) - p, 0.0, most, (share,), 1e-8)
        for share in (1 - TAIL, TAIL)
    )
    return min(low, w), max(high, w)


def _variance_ratios(df: float) -> list[float]:
    return [float(scipy.special.chdtri(df, tail)) / df for tail in (1 - TAIL, TAIL)]


def _limits(below: Callable[[float], float], least: float, most: float) -> list[float]:
    """The noncentralities at which the statistic seen has `TAIL` above it, and `TAIL` below."""

    def gap(shift: float, share: float) -> float:
        found = float(below(shift))
        # SciPy gives NaN far out in a tail, where the chance is 0 or 1.
        return (float(shift < (least + most) / 2) if isnan(found) else found) - share

    return [
        least if gap(least, share) <= 0 else scipy.optimize.brentq(gap, least, most, (share,), 1e-8)
        for share in (1 - TAIL, TAIL)
    ]
