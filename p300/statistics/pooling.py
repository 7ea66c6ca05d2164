"""From sums over selections to one subject's figures, and to the rate of a group's means."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from math import isnan
from typing import Any, Literal, get_args

import numpy as np
import scipy  # It loads `stats` at first use, which spares every command a second.
from numpy.typing import NDArray

from p300.statistics.rates import bits_per_selection

Measure = Literal[
    "accuracy",
    "step_accuracy",
    "itr_theoretical",
    "itr_experimental",
    "symbols_per_minute_theoretical",
    "symbols_per_minute_experimental",
    "auc",
]
MEASURES: tuple[Measure, ...] = get_args(Measure)
Column = NDArray[np.float64]


@dataclass
class Tally:
    """Sums over runs with one number of symbols. n: the selections whose target is known.

    Each `_n` is the weight behind the sum before it, since a run may lack that figure.
    """

    runs: int = 0
    n: int = 0
    right: float = 0.0
    steps: float = 0.0
    steps_n: int = 0
    flashing_min: float = 0.0
    flashing_n: int = 0
    total_min: float = 0.0
    total_n: int = 0
    auc: float = 0.0
    auc_n: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, name) + getattr(other, name) for name in SUMS))

    def part(self, share: float) -> "Tally":
        """The same runs and figures, with the weight of only this share of their selections."""
        scaled = {name: getattr(self, name) * share for name in SUMS}
        counts = {name: round(scaled[name]) for name in SUMS if name.endswith("_n") or name == "n"}
        return Tally(**scaled | counts | {"runs": self.runs})


SUMS = tuple(one.name for one in fields(Tally))
_KINDS = tuple(type(one.default) for one in fields(Tally))


@dataclass
class Pool:
    """All that one subject selected in one condition, by the number of symbols on offer."""

    tallies: dict[int, Tally] = field(default_factory=dict)

    def add(self, n_symbols: int, tally: Tally) -> None:
        earlier = self.tallies.get(n_symbols)
        self.tallies[n_symbols] = earlier + tally if earlier else tally

    @property
    def total(self) -> Tally:
        first, *others = self.tallies.values()
        return sum(others, first)

    @property
    def scored(self) -> dict[int, Tally]:
        return {n_symbols: tally for n_symbols, tally in self.tallies.items() if tally.n}

    def chance(self) -> float:
        """The accuracy that guessing would give, for a pool with known targets."""
        return sum(tally.n / n_symbols for n_symbols, tally in self.scored.items()) / self.total.n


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
        return Pools([row for row in self._rows if row[0] in subjects])

    def total(self, name: str) -> Column:
        """One of `SUMS` for each subject."""
        return self._by_subject(self._sums[name])

    @property
    def sizes(self) -> list[int]:
        """Each number of symbols among the selections whose target is known."""
        return sorted(set(self._sizes[self._sums["n"] > 0].tolist()))

    @cached_property
    def figures(self) -> dict[Measure, Column]:
        """NaN where a subject has none. Bits are worked out for each number of symbols apart."""
        total, n = self.total, self._sums["n"]
        shares = np.nan_to_num(np.minimum(_ratio(self._sums["right"], n), 1.0))
        each = np.array(list(map(bits_per_selection, self._sizes.tolist(), shares.tolist())))
        bits = _ratio(self._by_subject(n * each), total("n"))
        theoretical = _ratio(total("flashing_n"), total("flashing_min"))
        experimental = _ratio(total("total_n"), total("total_min"))
        return {
            "accuracy": np.minimum(_ratio(total("right"), total("n")), 1.0),
            "step_accuracy": _ratio(total("steps"), total("steps_n")),
            "itr_theoretical": np.where(theoretical == 0, 0.0, theoretical * bits),
            "itr_experimental": np.where(experimental == 0, 0.0, experimental * bits),
            "symbols_per_minute_theoretical": theoretical,
            "symbols_per_minute_experimental": experimental,
            "auc": _ratio(total("auc"), total("auc_n")),
        }

    def measured(self, measure: Measure) -> dict[Any, float]:
        """The figure of each subject who has it."""
        values = zip(self, self.figures[measure].tolist(), strict=True)
        return {subject: value for subject, value in values if not isnan(value)}

    @cached_property
    def _pools(self) -> list[Pool]:
        pools = [Pool() for _ in self]
        columns = [
            one.astype(kind).tolist() for one, kind in zip(self._sums.values(), _KINDS, strict=True)
        ]
        for owner, size, *sums in zip(
            self._owners.tolist(), self._sizes.tolist(), *columns, strict=True
        ):
            pools[owner].add(size, Tally(*sums))
        return pools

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
    *others, (last_size, last_n) = sizes_and_counts
    chances = np.ones(1)  # Of each count of hits among the other numbers of symbols.
    for size, n in others:
        chances = np.convolve(chances, scipy.stats.binom.pmf(range(n + 1), n, 1 / size))
    needed = hits - np.arange(len(chances))
    return min(1.0, float(chances @ scipy.stats.binom.sf(needed - 1, last_n, 1 / last_size)))


def _ratio(top: NDArray[Any], bottom: NDArray[Any]) -> Column:
    ratio: Column = np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom != 0)
    return ratio
