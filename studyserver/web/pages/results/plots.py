"""Where each mark goes in a strip of dots. All the strips of a table share one scale."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, floor, log10

from p300.statistics.summary import Summary

WIDTH = 100
_ROWS = (2.0, 3.5, 0.5, 2.75, 1.25)  # Subjects with one value stack, up to this many.


@dataclass(frozen=True)
class Strip:
    """One group's dots, mean and interval. Positions are text, so no locale adds a comma."""

    dots: list[tuple[str, str]]
    mean: str
    interval: tuple[str, str] | None


def scale_top(values: Iterable[float]) -> float:
    """A round number that no value is above."""
    highest = max(values, default=0.0) or 1.0
    step = 10.0 ** floor(log10(highest))
    return ceil(highest / step) * step


def strip(values: Iterable[float], summary: Summary, top: float) -> Strip:
    def place(value: float) -> str:
        return f"{min(max(WIDTH * value / top, 0), WIDTH):.1f}"

    # Rounded to half a unit, so that a large study draws no more dots than can be seen.
    stacks = Counter(round(2 * WIDTH * value / top) / 2 for value in values)
    low, high = summary.ci_low, summary.ci_high
    return Strip(
        dots=[(f"{x:g}", f"{y:g}") for x, count in stacks.items() for y in _ROWS[:count]],
        mean=place(summary.mean or 0.0),
        interval=None if low is None or high is None else (place(low), place(high)),
    )
