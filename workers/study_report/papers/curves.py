"""Figures of curves in panels, and tables of subjects with their mean."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from p300.analysis.across import RunningMean
from p300.arrays import Floats
from p300.publication import plots, style
from p300.publication.parts import DOUBLE_MM, SINGLE_MM, Column, Figure
from p300.statistics.summary import describe

PERCENT = (0.0, 100.0)
TIME, MICROVOLTS, CYCLES = "Time (ms)", "Amplitude (µV)", "Cycles"
SUBJECT = Column("subject", "Subject")
MIN_FOR_BAND = 3  # The interval of two subjects is so wide that it flattens the curve.
_PANEL_MM, _GAP_MM = 32, 17


@dataclass(frozen=True, eq=False)
class Curve:
    """A mean over subjects. each: the x and y of each subject's own curve, where it is drawn."""

    x: Floats
    y: RunningMean
    each: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, x: ArrayLike, values: Mapping[str, Floats]) -> Self:
        """values: by subject, all at the same x."""
        at = np.asarray(x, dtype=float)
        return cls.through({subject: (at, own) for subject, own in values.items()})

    @classmethod
    def through(cls, each: Mapping[str, tuple[Floats, Floats]]) -> Self:
        """Each subject has their own x too, and the mean goes through the means of both."""
        xs, ys = RunningMean(), RunningMean()
        for x, y in each.values():
            xs.add(x)
            ys.add(y)
        return cls(xs.mean, ys, each)


@dataclass(frozen=True)
class Panel:
    """limits: the range that y can take. plain: draw the means alone, as many curves need."""

    title: str
    x_label: str
    y_label: str
    curves: Mapping[str, Curve]
    limits: tuple[float, float] = (-math.inf, math.inf)
    plain: bool = False
    bold: Sequence[str] = ()


def curve_figure(name: str, caption: str, panels: Sequence[Panel], across: int = 3) -> Figure:
    """Curves with the same label look the same, and panels of the same quantity share a scale."""
    labels = list(dict.fromkeys(label for panel in panels for label in panel.curves))
    across = min(across, len(panels))
    down = math.ceil(len(panels) / across)
    width_mm = SINGLE_MM if across == 1 else DOUBLE_MM
    top_mm = 8 + (style.legend_mm(labels, width_mm) if len(labels) > 1 else 0)

    def draw(canvas: Canvas) -> None:
        axes = style.panels(
            canvas, down, across, top=top_mm, left=15, wgap=16, hgap=_GAP_MM, count=len(panels)
        )
        for ax, panel in zip(axes, panels, strict=True):
            _draw_panel(ax, panel, labels)
            ax.set_title(style.fit(panel.title, width_mm / across - 12))
            if across > 3 and panel.x_label == TIME:
                ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 4, 5, 10]))
        for y_label in {panel.y_label for panel in panels}:
            alike = [ax for ax in axes if ax.get_ylabel() == y_label]
            ends = [end for ax in alike for end in ax.get_ylim()]
            for ax in alike:
                ax.set_ylim(min(ends), max(ends))
        if len(labels) > 1:
            style.legend(canvas, labels)

    columns = ["panel", "curve", "subject", "x_is", "x", "y_is", "y", "ci_low", "ci_high", "n"]
    height_mm = top_mm + 10 + down * (_PANEL_MM + _GAP_MM) - _GAP_MM + 8 * (down == 1)
    return Figure(name, caption, draw, columns, _rows(panels), width_mm, height_mm)


def with_mean(rows: Sequence[Sequence[Any]], *heading: str) -> list[Sequence[Any]]:
    """Rows of subjects, then their mean and SD. The first cells, after `heading`, are labels."""
    labels = len(heading) + 1
    summaries = [describe(column) for column in list(zip(*rows, strict=True))[labels:]]
    below = [[*heading, "Mean", *(one.mean for one in summaries)]]
    below.append([*heading, "SD", *(one.sd for one in summaries)])
    return [*rows, *(below if len(rows) > 1 else ())]


def padded(values: Iterable[float], length: int) -> Floats:
    """With NaN after its end."""
    own = list(values)[:length]
    return np.array(own + [math.nan] * (length - len(own)))


def _draw_panel(ax: Axes, panel: Panel, labels: list[str]) -> None:
    for label, curve in panel.curves.items():
        look = style.look(labels.index(label))
        bounds = np.clip(curve.y.interval, *panel.limits)
        low, high = np.where(curve.y.n >= MIN_FOR_BAND, bounds, np.nan)
        if len(curve.each) > 1 and not panel.plain:
            lines = [np.column_stack(own) for own in curve.each.values()]
            ax.add_collection(LineCollection(lines, colors=look.colour, linewidths=0.3, alpha=0.4))
        if panel.plain:
            ax.plot(curve.x, curve.y.mean, linewidth=2 if label in panel.bold else 0.8, **look.line)
        else:
            plots.band(ax, curve.x, curve.y.mean, low, high, look)
        if panel.x_label != TIME:
            ax.plot(curve.x, curve.y.mean, ".", color=look.colour, markersize=3)
    if panel.limits == PERCENT:
        ax.set_ylim(-3, 103)
    if panel.y_label == MICROVOLTS:
        ax.axhline(0, color="0.6", linewidth=0.4, zorder=0)
    if panel.x_label == CYCLES:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.set(xlabel=panel.x_label, ylabel=panel.y_label)


def _rows(panels: Sequence[Panel]) -> Iterator[list[Any]]:
    """A row with no subject is of the mean."""
    for panel in panels:
        for label, curve in panel.curves.items():
            low, high = np.clip(curve.y.interval, *panel.limits)
            for x, y, *rest, n in zip(curve.x, curve.y.mean, low, high, curve.y.n, strict=True):
                if n:
                    yield [
                        panel.title,
                        label,
                        None,
                        panel.x_label,
                        x,
                        panel.y_label,
                        y,
                        *rest,
                        int(n),
                    ]
            for subject, own in curve.each.items():
                for x, y in zip(*own, strict=True):
                    if not math.isnan(y):
                        place = [panel.title, label, subject, panel.x_label, x, panel.y_label, y]
                        yield [*place, None, None, 1]
