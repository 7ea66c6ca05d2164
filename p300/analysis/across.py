"""Pool a subject's visits, and average over subjects one at a time, so that memory stays flat."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from p300.analysis.averages import Averages
from p300.analysis.performance import Performance
from p300.arrays import Floats
from p300.statistics.rates import bits_per_selection
from p300.statistics.summary import CONFIDENCE


class RunningMean:
    """The mean of one array from each subject, with Student's interval. NaN is a missing value.

    n: the number of subjects at each place of the array.
    """

    def __init__(self) -> None:
        self.n = self._totals = self._squares = np.zeros(())

    def add(self, values: ArrayLike) -> None:
        given = np.asarray(values, dtype=float)
        self.n = self.n + ~np.isnan(given)
        self._totals = self._totals + np.nan_to_num(given)
        self._squares = self._squares + np.nan_to_num(given) ** 2

    @property
    def n_subjects(self) -> int:
        return int(self.n.max())

    @property
    def mean(self) -> Floats:
        return np.asarray(self._totals / np.where(self.n, self.n, np.nan))

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """NaN where there are fewer than two subjects."""
        n, mean = np.where(self.n > 1, self.n, np.nan), self.mean
        variance = np.maximum(self._squares - n * mean**2, 0) / (n - 1)
        reach = scipy.special.stdtrit(n - 1, (1 + CONFIDENCE) / 2) * np.sqrt(variance / n)
        return mean - reach, mean + reach


def waves_by_channel(visits: Iterable[Averages]) -> dict[str, Floats]:
    """One subject's target, non-target and r² of each channel, in shape (3, n_times).

    Visits are weighted by their epochs. Channels are matched whatever their case.
    """
    found: dict[str, tuple[str, list[list[list[float]]], list[list[int]]]] = {}
    for visit in visits:
        for one in visit.channels:
            _, waves, weights = found.setdefault(one.channel.casefold(), (one.channel, [], []))
            counts = one.n_epochs
            targets = counts.targets if counts else visit.n_targets
            others = counts.non_targets if counts else visit.n_non_targets
            waves.append([one.target_uv, one.non_target_uv, one.r_squared])
            weights.append([targets, others, targets + others])
    return {
        name: np.einsum("vkt,vk->kt", waves, np.divide(weights, np.sum(weights, axis=0)))
        for name, waves, weights in found.values()
    }


def pooled_performance(visits: Sequence[Performance], n_symbols: int) -> Performance:
    """The figures of all these selections together: accuracy and time pool, and rates follow."""
    weights = [one.n_selections for one in visits]

    def mean(values: Iterable[float]) -> float:
        return float(np.average(list(values), weights=weights))

    accuracy = min(mean(one.accuracy for one in visits), 1.0)
    flashing = 1 / mean(1 / one.symbols_per_minute_theoretical for one in visits)
    with_pauses = 1 / mean(1 / one.symbols_per_minute_experimental for one in visits)
    bits = bits_per_selection(n_symbols, accuracy)
    return Performance(
        n_selections=sum(weights),
        accuracy=accuracy,
        cycles=mean(one.cycles for one in visits),
        itr_theoretical=bits * flashing,
        itr_experimental=bits * with_pauses,
        symbols_per_minute_theoretical=flashing,
        symbols_per_minute_experimental=with_pauses,
    )


def thresholds_from_others(accuracies: Floats, aim: float) -> list[int]:
    """For each subject, the lowest threshold at which the others' mean accuracy meets the aim.

    Failing that, it is the one that does best for them. So nobody is judged on a threshold that
    their own data chose. accuracies: shape (n_subjects, n_thresholds), of two or more subjects.
    """
    others = ((accuracies.sum(axis=0) - accuracies) / (len(accuracies) - 1)).round(9)
    return [int((row >= min(aim, row.max())).argmax()) for row in others]
