"""From sums over selections to one subject's figures, and to the rate of a group's means."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from statistics import fmean
from typing import Literal, get_args

import numpy as np
import scipy  # It loads `stats` at first use, which spares every command a second.

from p300.analysis.rates import bits_per_selection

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

    def figures(self) -> dict[Measure, float | None]:
        """Bits are worked out for each number of symbols apart, and then added."""
        total = self.total
        bits = sum(
            tally.n * bits_per_selection(n_symbols, min(tally.right / tally.n, 1.0))
            for n_symbols, tally in self.scored.items()
        )
        theoretical = _ratio(total.flashing_n, total.flashing_min)
        experimental = _ratio(total.total_n, total.total_min)
        return {
            "accuracy": min(total.right / total.n, 1.0) if total.n else None,
            "step_accuracy": _ratio(total.steps, total.steps_n),
            "itr_theoretical": theoretical and theoretical * bits / total.n,
            "itr_experimental": experimental and experimental * bits / total.n,
            "symbols_per_minute_theoretical": theoretical,
            "symbols_per_minute_experimental": experimental,
            "auc": _ratio(total.auc, total.auc_n),
        }

    def chance(self) -> float:
        """The accuracy that guessing would give, for a pool with known targets."""
        return sum(tally.n / n_symbols for n_symbols, tally in self.scored.items()) / self.total.n


def p_of_guessing(pools: Iterable[Pool]) -> list[float]:
    """For each pool, the exact chance that guesses get as many selections right, or more."""
    found = []
    for pool in pools:
        *others, (n_symbols, last) = pool.scored.items()
        chances = np.ones(1)  # Of each count of hits among the other numbers of symbols.
        for size, tally in others:
            chances = np.convolve(
                chances, scipy.stats.binom.pmf(range(tally.n + 1), tally.n, 1 / size)
            )
        needed = round(pool.total.right) - np.arange(len(chances))
        found.append(
            min(1.0, float(chances @ scipy.stats.binom.sf(needed - 1, last.n, 1 / n_symbols)))
        )
    return found


def rate_of_means(
    n_symbols: int, accuracies: Sequence[float | None], speeds: Sequence[float | None]
) -> float | None:
    """Bits/min of an imagined subject with the group's mean accuracy and mean symbols/min.

    Serby et al. (2005) report this. It is not the mean of the subjects' own rates.
    """
    both = [(a, s) for a, s in zip(accuracies, speeds, strict=True) if a is not None and s]
    if not both:
        return None
    return bits_per_selection(n_symbols, fmean(a for a, _ in both)) * fmean(s for _, s in both)


def _ratio(top: float, bottom: float) -> float | None:
    return top / bottom if bottom else None
