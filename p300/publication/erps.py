"""Draw ERP waves and scalp maps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from p300.analysis.components import Window
from p300.analysis.grand import GrandAverage
from p300.arrays import Floats
from p300.publication import plots, style
from p300.publication.parts import DOUBLE_MM, SINGLE_MM
from p300.signal.sites import Place

MOST_BANDS = 4
_ROW_MM = 42
_MAP_MM, _LABEL_MM, _SCALE_MM = 26, 20, 15
_MAPS_IN_A_ROW = 5
_HEAD = 1.25  # Its outline passes through the nasion and the inion.
_CELL = 2.9  # The width and height that a head takes, with its nose and the space around it.
_MARGIN = 0.2  # How far a map reaches beyond the outermost channels.
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 49))


class Panel(NamedTuple):
    """A wave for each series, and the windows to mark."""

    title: str
    waves: Sequence[GrandAverage]
    windows: Sequence[Window]


def waves_height_mm(labels: Sequence[str], n_panels: int) -> float:
    return style.legend_mm(labels, DOUBLE_MM) + 3 + _ROW_MM * math.ceil(n_panels / 3)


def draw_waves(
    times_ms: Floats, labels: Sequence[str], panels: Sequence[Panel], figure: Figure
) -> None:
    """Up to three panels in a row, which share a scale. Positive is up."""
    columns = min(3, len(panels))
    rows, top = math.ceil(len(panels) / columns), style.legend_mm(labels, DOUBLE_MM) + 6
    axes = style.panels(figure, rows, columns, top=top, wgap=5, hgap=11, count=len(panels))
    style.legend(figure, labels)
    banded = len(labels) <= MOST_BANDS
    for place, (ax, panel) in enumerate(zip(axes, panels, strict=True)):
        for window in panel.windows:
            ax.axvspan(window.start_ms, window.end_ms, color="0.93", linewidth=0, zorder=0)
        for line in (ax.axhline, ax.axvline):
            line(0, color="0.6", linewidth=0.4, zorder=1)
        for at, wave in enumerate(panel.waves):
            low, high = (wave.low, wave.high) if banded and wave.n > 1 else (None, None)
            plots.band(ax, times_ms, wave.mean, low, high, style.look(at))
        ax.set_xlim(times_ms[0], times_ms[-1])
        ax.set_title(style.fit(panel.title, (DOUBLE_MM - 26) / columns, lines=1))
        if place >= len(panels) - columns:
            ax.set_xlabel("Time from the stimulus (ms)")
    for first in range(0, len(axes), columns):
        row = axes[first : first + columns]
        limits = np.array([ax.get_ylim() for ax in row])
        for ax in row:
            ax.set_ylim(limits.min(), limits.max())
            ax.tick_params(labelleft=ax is row[0])
        row[0].set_ylabel("Amplitude (µV)")


def can_map(places: Sequence[Place]) -> bool:
    """Whether there are four places or more, which differ and are not in one line."""
    if len(set(places)) < max(4, len(places)):
        return False
    return bool(np.linalg.svd(places - np.mean(places, axis=0))[1][1] > 0.1)


@dataclass(frozen=True, eq=False)
class Maps:
    """A head for each window and series, all on one scale.

    values_uv: shape (n_windows, n_series, n_places).
    """

    places: Sequence[Place]
    windows: Sequence[str]
    series: Sequence[str]
    values_uv: Floats

    @property
    def width_mm(self) -> float:
        return SINGLE_MM if len(self.series) == 1 else DOUBLE_MM

    @property
    def height_mm(self) -> float:
        return max(40, math.ceil(len(self.series) / _MAPS_IN_A_ROW) * self._block_mm + 2)

    @property
    def _block_mm(self) -> float:
        """The height of five series' names and maps."""
        return 8 + _MAP_MM * len(self.windows)

    def draw(self, figure: Figure) -> None:
        """All heads share one axes, measured in millimetres, since each axes is slow to draw."""
        width, height, scale = self.width_mm, self.height_mm, _MAP_MM / _CELL
        ax = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
        ax.set_axis_off()
        places = np.array(self.places)
        grid, maps, edge = _interpolated(places, self.values_uv)
        reach = float(np.abs(self.values_uv).max()) or 1.0
        levels = np.asarray(MaxNLocator(12, symmetric=True).tick_values(-reach, reach))
        step = (width - _LABEL_MM - _SCALE_MM - 6) / min(len(self.series), _MAPS_IN_A_ROW)
        centres = []
        for row, column in np.ndindex(*self.values_uv.shape[:2]):
            block, place = divmod(column, _MAPS_IN_A_ROW)
            top = height - 8 - block * self._block_mm
            x, y = _LABEL_MM + 3 + step * (place + 0.5), top - _MAP_MM * (row + 0.5)
            centres.append((x, y))
            filled = ax.contourf(
                x + scale * grid,
                y + scale * grid,
                maps[row, column].clip(levels[0], levels[-1]),
                levels,
                cmap=style.DIVERGING,
            )
            filled.set_clip_path(Path((x, y) + scale * edge), ax.transData)
            if row == 0:
                ax.text(x, top, style.fit(self.series[column], step - 1), ha="center", va="bottom")
            if place == 0:
                lines = (style.fit(one, _LABEL_MM + 2) for one in self.windows[row].split("\n"))
                ax.text(1, y, "\n".join(lines), va="center")
        nose = np.array([-0.18 + 0.98j, 1.14j, 0.18 + 0.98j])
        head = [_HEAD * scale * _points(line) for line in (_CIRCLE, nose)]
        outlines = [centre + line for centre in centres for line in head]
        ax.add_collection(LineCollection(outlines, colors="0.2", linewidths=0.6), autolim=False)
        dots = np.concatenate([centre + scale * places for centre in centres])
        ax.plot(*dots.T, ".", color="black", markersize=1.5)
        bar = figure.add_axes((1 - _SCALE_MM / width, 1 - 35 / height, 2.5 / width, 28 / height))
        figure.colorbar(filled, bar, ticks=[levels[0], 0, levels[-1]]).ax.set_title("µV")


def _interpolated(places: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """A grid's coordinates, each map on it as a thin-plate spline, and the maps' edge."""
    grid = np.linspace(-1.5, 1.5, 41)
    points = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    spline = scipy.interpolate.RBFInterpolator(places, values.reshape(-1, len(places)).T)
    maps = spline(points).T.reshape(*values.shape[:2], len(grid), len(grid))
    around = (places[:, None] + _MARGIN * _points(_CIRCLE)).reshape(-1, 2)
    return grid, maps, around[scipy.spatial.ConvexHull(around).vertices]


def _points(line: np.ndarray) -> Floats:
    return np.column_stack([line.real, line.imag])
