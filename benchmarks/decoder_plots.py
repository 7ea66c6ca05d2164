"""The plots of the decoder's benchmark."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure


def bars(
    rows: Mapping[str, Sequence[float]], series: Sequence[str], unit: str, floor: float = 0
) -> Figure:
    """A group for each row, with a bar for each of its first values."""
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    places, width = np.arange(len(rows)), 0.8 / len(series)
    for index, label in enumerate(series):
        axes.bar(places + index * width, [row[index] for row in rows.values()], width, label=label)
    axes.set_xticks(places + (0.8 - width) / 2, list(rows), rotation=30, ha="right")
    axes.set_ylabel(unit)
    axes.set_ylim(bottom=floor)
    figure.legend(loc="outside upper center", ncols=len(series), frameon=False)
    return figure


def reliability(asked: Sequence[float], stated: Sequence[float], right: Sequence[float]) -> Figure:
    figure = Figure(figsize=(4.5, 4.2), layout="constrained")
    axes = figure.subplots()
    axes.plot([min(asked), 1], [min(asked), 1], ":", color="grey", label="exactly true")
    axes.plot(asked, right, "o-", label="as asked for")
    axes.plot(stated, right, "s-", label="as stated, on average")
    axes.set(xlabel="confidence", ylabel="share of selections right")
    axes.legend()
    return figure
