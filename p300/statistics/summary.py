"""The mean of a group, with its SD and confidence interval."""

from collections.abc import Iterable
from math import inf, sqrt

import numpy as np
import scipy
from pydantic import BaseModel

CONFIDENCE = 0.95


class Summary(BaseModel):
    """Over n subjects. The SD divides by n − 1, and the 95% interval is Student's.

    The interval is cut off at the ends of the measure's range. The true mean lies within them, so
    it is covered exactly as often as before the cut.
    """

    n: int
    mean: float | None = None
    sd: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None


def describe(values: Iterable[float | None], low: float = -inf, high: float = inf) -> Summary:
    """Summarise one value for each subject. None and NaN are left out.

    low, high: the ends of the range that a value can take.
    """
    given = np.array(values if isinstance(values, np.ndarray) else list(values), dtype=float)
    known = given[~np.isnan(given)]
    n = len(known)
    if n < 2:
        return Summary(n=n, mean=float(known[0]) if n else None)
    mean, sd = float(known.mean()), float(known.std(ddof=1))
    reach = float(scipy.special.stdtrit(n - 1, (1 + CONFIDENCE) / 2)) * sd / sqrt(n)
    return Summary(
        n=n, mean=mean, sd=sd, ci_low=max(mean - reach, low), ci_high=min(mean + reach, high)
    )
