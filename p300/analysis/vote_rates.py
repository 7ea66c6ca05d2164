"""Chen's bit rates (Tables 4.1, 4.2 and 5.1), and when selections stopped (Figure 4.12)."""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from p300.statistics.rates import bits_per_minute
from p300.stopping.bootstrap import BootstrapMap


class Rate(NamedTuple):
    bits_per_minute: float
    accuracy: float


class Stopped(NamedTuple):
    """The selections that took one number of cycles."""

    cycles: int
    n_selections: int
    n_right: int


def stopping_histogram(stops: Iterable[tuple[int, bool]]) -> list[Stopped]:
    """stops: the cycles that each selection took, and whether it was right."""
    outcomes: dict[int, list[bool]] = {}
    for cycles, right in stops:
        outcomes.setdefault(cycles, []).append(right)
    return [Stopped(cycles, len(own), sum(own)) for cycles, own in sorted(outcomes.items())]


def map_rates(
    drawn: BootstrapMap, threshold: float | None, n_words: int, cycle_s: float
) -> list[Rate]:
    """The rate at each number of cycles: with no threshold, or where the threshold was reached.

    As in the paper, the time of the resamples that did not reach it is not counted.
    """
    accuracies: Sequence[float | None] = drawn.plain_accuracy
    if threshold is not None:
        accuracies = drawn.accuracy[drawn.thresholds.index(threshold)]
    return [
        Rate(bits_per_minute(n_words, accuracy, cycles * cycle_s), accuracy)
        for cycles, accuracy in zip(drawn.cycles, accuracies, strict=True)
        if accuracy is not None
    ]


def mean_rate(rates: Sequence[Rate]) -> Rate:
    return Rate(*map(fmean, zip(*rates, strict=True)))


def best_stopping_rate(histogram: Sequence[Stopped], n_words: int, cycle_s: float) -> Rate:
    """The paper's maximum: the rate of the best bar of the histogram, taken alone."""
    return max(overall_rate([bar], n_words, cycle_s) for bar in histogram)


def overall_rate(histogram: Sequence[Stopped], n_words: int, cycle_s: float) -> Rate:
    """The rate of all the selections, from their accuracy and their mean time."""
    count = sum(bar.n_selections for bar in histogram)
    accuracy = sum(bar.n_right for bar in histogram) / count
    cycles = sum(bar.cycles * bar.n_selections for bar in histogram) / count
    return Rate(bits_per_minute(n_words, accuracy, cycles * cycle_s), accuracy)
