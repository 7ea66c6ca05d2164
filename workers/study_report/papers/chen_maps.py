"""Chen's maps of thresholds against cycles, and the map of the features that were chosen."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from p300.analysis.across import RunningMean
from p300.analysis.features import Features
from p300.arrays import Floats
from p300.publication import style
from p300.publication.parts import DOUBLE_MM, Figure
from p300.stopping.bootstrap import BootstrapMap

_ROW_MM, _GAP_MM = 26, 16


@dataclass(frozen=True, eq=False)
class Maps:
    """each: by subject, the chance of reaching and the accuracy, in (2, n_thresholds, n_cycles)."""

    thresholds: Sequence[float]
    each: dict[str, Floats]

    def mean(self) -> Floats:
        mean = RunningMean()
        for own in self.each.values():
            mean.add(own)
        return mean.mean


def layers(drawn: BootstrapMap) -> Floats:
    return np.array([drawn.reached, drawn.accuracy], dtype=float)


def map_figure(name: str, caption: str, heading: str, maps: Mapping[str, Maps]) -> Figure:
    """A column for each of `maps`, averaged over its subjects. Its data has every subject's."""

    def draw(canvas: Canvas) -> None:
        axes = iter(style.panels(canvas, 2, len(maps), top=7, right=22, wgap=11, hgap=_GAP_MM))
        for layer, what in enumerate(("reached", "accuracy")):
            for place, (label, one) in enumerate(maps.items()):
                ax, values = next(axes), 100 * one.mean()[layer]
                cycles = np.arange(1, values.shape[1] + 1)
                mesh = ax.pcolormesh(
                    cycles, one.thresholds, values, vmin=0, vmax=100, cmap=style.SEQUENTIAL
                )
                ax.set_title(style.fit(f"{label}: {what}", DOUBLE_MM / len(maps) - 14, lines=1))
                ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
                ax.set(xlabel="Cycles", ylabel="" if place else "Threshold")
        _colour_bar(canvas, mesh, "Per cent")

    def rows() -> Iterator[list[Any]]:
        for label, one in maps.items():
            for subject, own in ((None, one.mean()), *one.each.items()):
                for row, column in np.ndindex(own.shape[1:]):
                    yield [label, subject, one.thresholds[row], column + 1, *own[:, row, column]]

    columns = [heading, "subject", "threshold", "cycles", "reached", "accuracy"]
    return Figure(name, caption, draw, columns, rows(), DOUBLE_MM, 17 + 2 * _ROW_MM + _GAP_MM)


def feature_figure(name: str, caption: str, each: Mapping[str, Features]) -> Figure:
    """The share of subjects whose model weights a feature up, less those who weight it down."""
    channels = list(dict.fromkeys(name for one in each.values() for name in one.channels))
    times_ms = next(iter(each.values())).times_ms
    net = np.zeros((len(channels), len(times_ms)))
    rows = []
    for subject, own in each.items():
        for one in own.chosen:
            net[channels.index(one.channel), times_ms.index(one.time_ms)] += np.sign(one.weight)
            rows.append([subject, one.channel, one.time_ms, one.weight])

    def draw(canvas: Canvas) -> None:
        ax: Axes = style.panels(canvas, left=15, right=22)[0]
        places, shares = np.arange(len(channels)), 100 * net / len(each)
        mesh = ax.pcolormesh(times_ms, places, shares, vmin=-100, vmax=100, cmap=style.DIVERGING)
        ax.set_yticks(places, [style.fit(one, 13, lines=1) for one in channels])
        ax.invert_yaxis()
        ax.set(xlabel="Time (ms)")
        _colour_bar(canvas, mesh, "Subjects, net (%)")

    columns = ["subject", "channel", "time_ms", "weight"]
    return Figure(name, caption, draw, columns, rows, height_mm=max(55, 15 + 3.2 * len(channels)))


def _colour_bar(canvas: Canvas, mesh: ScalarMappable, label: str) -> None:
    width_mm = 25.4 * canvas.get_figwidth()
    bar = canvas.add_axes((1 - 18 / width_mm, 0.25, 3 / width_mm, 0.5))
    canvas.colorbar(mesh, cax=bar, label=label)
