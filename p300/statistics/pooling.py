"""Pool each subject's runs into one value for each measure, and test against guessing."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, make_dataclass
from functools import cached_property, lru_cache, reduce
from math import isnan
from typing import Any

import numpy as np
import scipy  # It loads `stats` at first use, which spares every command a second.
from numpy.typing import NDArray

from p300.statistics.measures import MEASURES, BitRate, Mean, Measure
from p300.statistics.rates import bits_per_selection

Column = NDArray[np.float64]


def _sum_types() -> dict[str, type]:
    types: dict[str, type] = {"runs": int}
    for measure in MEASURES.values():
        if not isinstance(rule := measure.pooling, BitRate):
            types |= {rule.total: float, rule.weight: int}
    return types


SUMS = _sum_types()
"""The name and type of each sum that the measures' pooling rules need."""

_Sums: Any = make_dataclass("_Sums", [(name, kind, kind()) for name, kind in SUMS.items()])


class Tally(_Sums):
    """The `SUMS` of runs with one number of symbols.

    n: the selections whose target is known. right: those of them that were right.
    Each total has a weight of its own, since a run may lack that measure.
    """

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, name) + getattr(other, name) for name in SUMS))

    def part(self, share: float) -> "Tally":
        """Scale the sums to this share of the selections. The count of runs and the means stay."""
        scaled = {name: getattr(self, name) * share for name in SUMS}
        counts = {name: round(scaled[name]) for name, kind in SUMS.items() if kind is int}
        return Tally(**scaled | counts | {"runs": self.runs})


@dataclass
class Pool:
    """All that one subject selected in one condition, by the number of symbols on offer."""

    tallies: dict[int, Tally] = field(default_factory=dict)

    def add(self, n_symbols: int, tally: Tally) -> None:
        earlier = self.tallies.get(n_symbols)
        self.tallies[n_symbols] = earlier + tally if earlier else tally

    @property
    def total(self) -> Tally:
        return reduce(Tally.__add__, self.tallies.values())

    @property
    def scored(self) -> dict[int, Tally]:
        return {n_symbols: tally for n_symbols, tally in self.tallies.items() if tally.n}

    def chance(self) -> float:
        """The accuracy that guessing would give, for a pool with known targets."""
        return sum(tally.n / n_symbols for n_symbols, tally in self.scored.items()) / self.total.n

    def with_prior(self, ranks: Sequence[int]) -> "Pool":
        """The pool to test against chance, when a language prior helped with its selections.

        A target of rank k is as easy to guess as one of k symbols. A selection whose rank is
        missing is taken as certain, so that it is no evidence.
        """
        counts = Counter(ranks) + Counter({1: self.total.n - len(ranks)})
        pool = Pool({rank: Tally(n=count) for rank, count in sorted(counts.items())})
        pool.add(min(counts), Tally(right=self.total.right))
        return pool


class Pools(Mapping[Any, Pool]):
    """Many subjects' pools, in order, with their figures worked out for all at once."""

    def __init__(self, rows: Sequence[Sequence[Any]]) -> None:
        """rows: a subject, a number of symbols and then `SUMS`. Like rows are added up."""
        self._rows = rows
        subjects, *numbers = zip(*rows, strict=True) if rows else [()] * (2 + len(SUMS))
        self._places = {subject: place for place, subject in enumerate(sorted(set(subjects)))}
        owners = np.array([self._places[subject] for subject in subjects], dtype=np.int64)
        sizes, *sums = np.array(numbers, dtype=float)
        span = int(sizes.max(initial=0)) + 1
        pairs, alike = np.unique(owners * span + sizes.astype(np.int64), return_inverse=True)
        self._owners, self._sizes = np.divmod(pairs, span)
        self._sums = {name: np.bincount(alike, one) for name, one in zip(SUMS, sums, strict=True)}

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._places)

    def __getitem__(self, subject: Any) -> Pool:
        return self._pools[self._places[subject]]

    def among(self, subjects: Container[Any]) -> "Pools":
        """The pools of these subjects alone."""
        return Pools([row for row in self._rows if row[0] in subjects])

    def total(self, name: str) -> Column:
        """One of `SUMS` for each subject."""
        return self._by_subject(self._sums[name])

    @property
    def sizes(self) -> list[int]:
        """Each number of symbols among the selections whose target is known."""
        return sorted(set(self._sizes[self._sums["n"] > 0].tolist()))

    @cached_property
    def figures(self) -> dict[str, Column]:
        """Each measure's value for each subject, or NaN where a subject has none."""
        return {name: self._pooled(measure) for name, measure in MEASURES.items()}

    def measured(self, measure: str) -> dict[Any, float]:
        """The figure of each subject who has it."""
        values = zip(self, self.figures[measure].tolist(), strict=True)
        return {subject: value for subject, value in values if not isnan(value)}

    @cached_property
    def _pools(self) -> list[Pool]:
        pools = [Pool() for _ in self]
        columns = [self._sums[name].astype(kind).tolist() for name, kind in SUMS.items()]
        for owner, size, *sums in zip(
            self._owners.tolist(), self._sizes.tolist(), *columns, strict=True
        ):
            pools[owner].add(size, Tally(*sums))
        return pools

    def _pooled(self, measure: Measure) -> Column:
        rule = measure.pooling
        if isinstance(rule, BitRate):
            speed = self._pooled(MEASURES[rule.speed])
            return np.where(speed == 0, 0.0, speed * self._bits_per_selection)
        total, weight = self.total(rule.total), self.total(rule.weight)
        values = _ratio(total, weight) if isinstance(rule, Mean) else _ratio(weight, total)
        return np.clip(values, measure.low, measure.high)  # Rounding can pass an end.

    @cached_property
    def _bits_per_selection(self) -> Column:
        """Each subject's mean bits, computed separately for each number of symbols."""
        n = self._sums["n"]
        shares = np.nan_to_num(np.minimum(_ratio(self._sums["right"], n), 1.0))
        each = np.array(list(map(bits_per_selection, self._sizes.tolist(), shares.tolist())))
        return _ratio(self._by_subject(n * each), self.total("n"))

    def _by_subject(self, values: NDArray[Any]) -> Column:
        return np.bincount(self._owners, values).astype(float)


def p_of_guessing(pools: Iterable[Pool]) -> list[float]:
    """For each pool, the exact chance that guesses get as many selections right, or more."""
    return [
        _p_of_hits(round(pool.total.right), *((size, one.n) for size, one in pool.scored.items()))
        for pool in pools
    ]


def rate_of_means(n_symbols: int, accuracies: Column, speeds: Column) -> float | None:
    """Bits/min of an imagined subject with the group's mean accuracy and mean symbols/min.

    Serby et al. (2005) report this. It is not the mean of the subjects' own rates.
    """
    both = ~np.isnan(accuracies) & (speeds > 0)
    if not both.any():
        return None
    return bits_per_selection(n_symbols, float(accuracies[both].mean())) * float(
        speeds[both].mean()
    )


@lru_cache(maxsize=4096)  # Subjects who follow one protocol share a few dozen cases.
def _p_of_hits(hits: int, *sizes_and_counts: tuple[int, int]) -> float:
    """The chance of at least `hits` right guesses, over counts of selections by size."""
    *others, (last_size, last_n) = sizes_and_counts
    chances = np.ones(1)  # Of each count of hits among the other numbers of symbols.
    for size, n in others:
        chances = np.convolve(chances, scipy.stats.binom.pmf(range(n + 1), n, 1 / size))
    needed = hits - np.arange(len(chances))
    return min(1.0, float(chances @ scipy.stats.binom.sf(needed - 1, last_n, 1 / last_size)))


def _ratio(top: NDArray[Any], bottom: NDArray[Any]) -> Column:
    ratio: Column = np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom != 0)
    return ratio
