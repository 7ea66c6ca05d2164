"""Figures and tables of one value for each subject, with the means over them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from p300.disk import natural_order
from p300.publication import plots, style
from p300.publication.parts import DOUBLE_MM, SINGLE_MM, Cell, Column, Figure, Table
from p300.publication.tables import shown
from p300.statistics.summary import Summary, describe

MAX_JOINED = 30  # With more subjects in a group, their lines would hide the points.
MAX_SHADED = 2  # More curves get bars, since their shaded intervals would run together.
_PANEL_MM = 42.0
_LEFT_MM = 15.0
_SUMMARY = {"n": "n", "mean": "Mean", "sd": "SD", "ci_low": "95% CI from", "ci_high": "95% CI to"}


@dataclass(frozen=True)
class Place:
    """A group, a condition and, along a curve, a number such as the visit. Unused names are ""."""

    group: str = ""
    condition: str = ""
    x: int | None = None

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.group, self.condition)))


@dataclass(frozen=True, eq=False)
class Values:
    """One measure: at each place, each subject's value. low, high: its possible range.

    The places are in the order in which they are shown. groups, conditions: their own orders.
    """

    column: Column
    places: Mapping[Place, Mapping[str, float]]
    groups: Sequence[str]
    conditions: Sequence[str]
    low: float = -math.inf
    high: float = math.inf

    @cached_property
    def summaries(self) -> dict[Place, Summary]:
        return {at: self.summary(own) for at, own in self.places.items()}

    def summary(self, values: Mapping[str, float]) -> Summary:
        return describe(values.values(), self.low, self.high)


def subject_table(name: str, caption: str, measures: Sequence[Values], note: str = "") -> Table:
    """A row for each subject, and a column for each measure and condition."""
    groups = list(dict.fromkeys(group for one in measures for group in one.groups))
    crossed = [(one, condition) for one in measures for condition in one.conditions]
    columns = [Column("subject", "Subject"), Column("group", "Group", on_page=any(groups))]
    for one, condition in crossed:
        key, label = one.column.key, one.column.heading
        if condition:
            key, label = f"{key}: {condition}", f"{label}: " * (len(measures) > 1) + condition
        columns.append(Column(key, label, one.column.digits, one.column.percent))
    rows: list[list[Any]] = []
    footer: list[list[Any]] = []
    for group in groups:
        own = [one.places.get(Place(group, condition), {}) for one, condition in crossed]
        for code in sorted({code for values in own for code in values}, key=_by_code):
            rows.append([code, group, *(values.get(code) for values in own)])
        summaries = [one.summary(values) for (one, _), values in zip(crossed, own, strict=True)]
        footer.append(["Mean", group, *(one.mean for one in summaries)])
    return Table(name, caption, columns, rows, note, footer)


def summary_table(
    name: str, caption: str, measures: Sequence[Values], x: Column | None = None, note: str = ""
) -> Table:
    """The mean, SD and interval of each measure at each place."""
    rows = [
        [
            Cell(one.column.key, one.column.heading),
            *_where(at, x),
            summary.n,
            *(
                Cell(value, shown(value, one.column))
                for value in (summary.mean, summary.sd, summary.ci_low, summary.ci_high)
            ),
        ]
        for one in measures
        for at, summary in one.summaries.items()
    ]
    columns = [
        Column("measure", "Measure"),
        Column("group", "Group", on_page=any(any(one.groups) for one in measures)),
        Column("condition", "Condition", on_page=any(any(one.conditions) for one in measures)),
        *([x] if x else []),
        *(Column(key, label) for key, label in _SUMMARY.items()),
    ]
    return Table(name, caption, columns, rows, note)


def points_figure(name: str, caption: str, measures: Sequence[Values]) -> Figure:
    """A panel for each measure: conditions side by side, and every subject behind each mean."""
    groups = list(dict.fromkeys(group for one in measures for group in one.groups))
    by_condition = any(any(one.conditions) for one in measures)
    labels = [
        [text or "All subjects" for text in (one.conditions if by_condition else groups)]
        for one in measures
    ]
    word_mm = max(style.text_mm(word) for own in labels for text in own for word in text.split())
    each_mm = max(min(word_mm + 2, 24), 12 * (len(groups) if by_condition else 1) ** 0.5)
    needed_mm = _LEFT_MM + each_mm * max(map(len, labels))
    grid = _Grid(len(measures), needed_mm, groups if by_condition and any(groups) else [])
    below_mm = max(style.categories_mm(own, grid.axes_mm) for own in labels)

    def draw(figure: Any) -> None:
        for axes, one, own in zip(grid.panels(figure, below_mm), measures, labels, strict=True):
            _draw_points(axes, one, groups, by_condition)
            style.categories(axes, own)
            _scale(axes, one)

    return _figure(name, caption, draw, measures, None, grid.width_mm, grid.height_mm(below_mm))


def curves_figure(name: str, caption: str, measures: Sequence[Values], x: Column) -> Figure:
    """A panel for each measure, with a line over `x` for each group and condition."""
    lines = list(dict.fromkeys(at.name for one in measures for at in one.places))
    grid = _Grid(len(measures), 70, lines if any(lines) else [])
    draw = partial(_draw_curves, grid, measures, lines, x)
    return _figure(name, caption, draw, measures, x, grid.width_mm, grid.height_mm(10))


class _Grid:
    """Panels of at least `needed_mm`, under a legend, in the narrowest figure that holds them."""

    def __init__(self, count: int, needed_mm: float, legend: Sequence[str]) -> None:
        self.width_mm = SINGLE_MM if count * max(needed_mm, 40) <= SINGLE_MM else DOUBLE_MM
        most = max(1, int(self.width_mm // max(needed_mm, 40)))
        self._count, self._legend = count, legend
        self._rows = math.ceil(count / most)
        self._cols = math.ceil(count / self._rows)
        self._top_mm = 3 + style.legend_mm(legend, self.width_mm) + bool(legend)
        self.axes_mm = (self.width_mm - 2) / self._cols - _LEFT_MM

    def height_mm(self, below_mm: float) -> float:
        return self._top_mm + self._rows * (_PANEL_MM + below_mm + 3) - 3

    def panels(self, figure: Any, below_mm: float) -> list[Axes]:
        if self._legend:
            style.legend(figure, self._legend, markers=True)
        across = {"left": _LEFT_MM, "right": 2, "wgap": _LEFT_MM}
        down = {"top": self._top_mm, "bottom": below_mm, "hgap": below_mm + 3}
        return style.panels(figure, self._rows, self._cols, count=self._count, **across, **down)


def _draw_points(axes: Axes, one: Values, groups: Sequence[str], by_condition: bool) -> None:
    step = 0.8 / len(groups) if by_condition else 0.8
    crowd = max(map(len, one.places.values()))
    for index, group in enumerate(groups):
        places = [Place(group, condition) for condition in one.conditions]
        centres = np.arange(len(places)) + (index - (len(groups) - 1) / 2) * step
        centres = centres if by_condition else np.array([float(index)])
        xs, ys = _laid_out(one, places, centres, 0.6 * step)
        if len(places) > 1 and crowd <= MAX_JOINED:
            gap = np.full((len(xs), 1), np.nan)
            joined = (np.hstack([each, gap]).ravel() for each in (xs, ys))
            axes.plot(*joined, color=style.look(index).colour, linewidth=0.4, alpha=0.25)
        plots.points(axes, xs.ravel(), ys.ravel(), style.look(index), crowd)
        mean, low, high = _means(one, places)
        plots.means(axes, centres, mean, low, high, style.look(index))


def _draw_curves(
    grid: _Grid, measures: Sequence[Values], lines: Sequence[str], x: Column, figure: Any
) -> None:
    step = 0.5 / len(lines)
    for axes, one in zip(grid.panels(figure, 10), measures, strict=True):
        crowd = max(map(len, one.places.values()))
        for index, line in enumerate(lines):
            places = sorted((at for at in one.places if at.name == line), key=lambda at: at.x or 0)
            centres = np.array([at.x for at in places], dtype=float)
            centres += (index - (len(lines) - 1) / 2) * step
            xs, ys = _laid_out(one, places, centres, 0.6 * step)
            plots.points(axes, xs.ravel(), ys.ravel(), style.look(index), crowd)
            mean, low, high = _means(one, places)
            if len(lines) <= MAX_SHADED:
                plots.band(axes, centres, mean, low, high, style.look(index), markers=True)
            else:
                plots.band(axes, centres, mean, None, None, style.look(index))
                plots.means(axes, centres, mean, low, high, style.look(index))
        numbers = [at.x or 0 for at in one.places]
        axes.set(xlabel=x.heading, xlim=(min(numbers) - 0.5, max(numbers) + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1, steps=[1, 2, 5]))
        _scale(axes, one)


def _laid_out(
    one: Values, places: Sequence[Place], centres: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """The points' x and y, each shaped (subjects, places). A missing value is NaN."""
    own = [one.places.get(at, {}) for at in places]
    codes = sorted({code for values in own for code in values})
    ys = np.array([[values.get(code) for values in own] for code in codes], dtype=float)
    xs = plots.spread(len(codes), width)[:, None] + centres
    return xs, ys.reshape(xs.shape)


def _means(one: Values, places: Sequence[Place]) -> np.ndarray:
    """The means, lower ends and upper ends at these places, shaped (3, places)."""
    found = [one.summaries.get(at) or Summary(n=0) for at in places]
    return np.array([(s.mean, s.ci_low, s.ci_high) for s in found], dtype=float).reshape(-1, 3).T


def _scale(axes: Axes, one: Values) -> None:
    """Show the whole of a measure's range, as far as it has ends."""
    axes.set_ylabel(style.fit(one.column.heading, _PANEL_MM))
    seen = [value for own in one.places.values() for value in own.values()]
    seen += [end for s in one.summaries.values() for end in (s.ci_low, s.ci_high) if end]
    low = one.low if math.isfinite(one.low) else min(seen)
    high = one.high if math.isfinite(one.high) else max(seen)
    room = 0.05 * ((high - low) or 10)
    axes.set_ylim(low - room, high + room)
    if one.column.percent:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2.5, 5]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _figure(
    name: str, caption: str, draw: Any, measures: Sequence[Values], x: Column | None, *size: float
) -> Figure:
    def rows() -> Iterator[list[Any]]:
        for one in measures:
            for at, values in one.places.items():
                summary = [getattr(one.summaries[at], field) for field in _SUMMARY]
                for code, value in values.items():
                    yield [one.column.key, *_where(at, x), code, value, *summary]

    columns = ["measure", "group", "condition", *([x.key] if x else []), "subject", "value"]
    return Figure(name, caption, draw, [*columns, *_SUMMARY], rows(), size[0], size[1])


def _where(at: Place, x: Column | None) -> list[Any]:
    return [at.group, at.condition, *([at.x] if x else [])]


def _by_code(code: str) -> tuple[list[int | str], str]:
    return natural_order(code), code
