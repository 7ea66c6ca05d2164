"""Marks that several of a report's figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from p300.publication.style import Look

_GOLDEN = (5**0.5 - 1) / 2


def band(
    axes: Axes,
    x: ArrayLike,
    mean: ArrayLike,
    low: ArrayLike | None,
    high: ArrayLike | None,
    look: Look,
    markers: bool = False,
) -> None:
    """A line, with its interval shaded behind it."""
    if low is not None and high is not None:
        edges = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
        axes.fill_between(np.asarray(x), *edges, color=look.colour, alpha=0.18, linewidth=0)
    axes.plot(x, np.asarray(mean, dtype=float), marker=look.marker if markers else "", **look.line)


def points(axes: Axes, x: ArrayLike, values: ArrayLike, look: Look, crowd: int) -> None:
    """Subjects' own values. They are smaller and paler as `crowd`, the most in one place, grows."""
    size, alpha = (2.8, 0.5) if crowd <= 40 else (1.6, 0.3)
    style: dict[str, Any] = {
        "markersize": size,
        "alpha": alpha,
        "markeredgewidth": 0,
        "linestyle": "",
    }
    axes.plot(x, values, marker=look.marker, color=look.colour, **style)


def spread(count: int, width: float) -> np.ndarray:
    """Offsets that keep equal values apart. They are even, and the same every time."""
    return ((0.5 + _GOLDEN * np.arange(count)) % 1 - 0.5) * width


def means(
    axes: Axes, x: ArrayLike, mean: ArrayLike, low: ArrayLike, high: ArrayLike, look: Look
) -> None:
    """Means with their intervals as bars. An interval of None or NaN is left out."""
    at, middle, lows, highs = (np.array(one, dtype=float, ndmin=1) for one in (x, mean, low, high))
    gaps = np.full(len(at), np.nan)
    bars = np.column_stack([lows, highs, gaps]).ravel()
    axes.plot(np.repeat(at, 3), bars, color="black", linewidth=0.9, zorder=3)
    edge: dict[str, Any] = {"markeredgecolor": "black", "markeredgewidth": 0.6, "markersize": 5}
    axes.plot(at, middle, linestyle="", marker=look.marker, color=look.colour, zorder=4, **edge)


def points_and_mean(
    axes: Axes,
    x: float,
    values: ArrayLike,
    mean: float | None,
    low: float | None,
    high: float | None,
    look: Look,
    width: float = 0.4,
) -> None:
    """Every subject's value, behind the mean and its interval."""
    each = np.asarray(values, dtype=float)
    points(axes, x + spread(len(each), width), each, look, len(each))
    middle, lowest, highest = np.array([mean, low, high], dtype=float)
    means(axes, x, middle, lowest, highest, look)
