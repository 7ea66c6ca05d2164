"""The look of a report's figures, and layouts in millimetres.

Margins are worked out from the labels' lengths. Matplotlib's automatic layouts draw a figure
several times over, and drawing is most of a report's time.
"""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from p300.publication.fonts import FAMILY, width_em
from p300.report import plots

MM_PER_INCH = 25.4
TYPE_PT = 7.0
LINE_MM = 3.1
DIVERGING = "RdBu_r"
SEQUENTIAL = "cividis"
GREY = "#6b737c"
COLOURS = (*plots.COLOURS, "#000000")
MARKERS = (*plots.MARKERS, "X", "*")
DASHES: tuple[Any, ...] = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (8, 2)))
_EM_MM = TYPE_PT / 72 * MM_PER_INCH
_KEY_MM = 11.0  # A legend's sample of a line, and the gaps around it.
_UPRIGHT_MM = 28.0

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A label may hold "$".
    "font.family": [FAMILY],
    "font.size": TYPE_PT,
    "svg.fonttype": "none",
    "svg.hashsalt": "oddball",
    "pdf.fonttype": 42,  # Many journals refuse Type 3 fonts.
    "axes.titlesize": TYPE_PT + 0.5,
    "axes.titley": 1.0,  # Left unset, it is found by measuring every tick label.
    "axes.titlepad": 3,
    "axes.labelpad": 2.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "patch.linewidth": 0.6,
    "legend.frameon": False,
    "savefig.dpi": 300,
    **{
        f"{axis}tick.major.{name}": value
        for axis in "xy"
        for name, value in (("size", 2.5), ("width", 0.6), ("pad", 2))
    },
}


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    dashes: Any

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": self.dashes}


def look(index: int) -> Look:
    """The look of a level. The lists' lengths share no factor, so 280 levels all differ."""
    return Look(
        COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)], DASHES[index % len(DASHES)]
    )


def size_mm(figure: Figure) -> tuple[float, float]:
    return figure.get_figwidth() * MM_PER_INCH, figure.get_figheight() * MM_PER_INCH


def panels(
    figure: Figure,
    rows: int = 1,
    cols: int = 1,
    *,
    left: float = 13,
    right: float = 3,
    top: float = 5,
    bottom: float = 10,
    wgap: float = 13,
    hgap: float = 13,
    count: int | None = None,
) -> list[Axes]:
    """The first `count` panels of a grid, row by row. Margins and gaps are in millimetres."""
    width, height = size_mm(figure)
    across = (width - left - right - wgap * (cols - 1)) / cols
    down = (height - top - bottom - hgap * (rows - 1)) / rows
    made = []
    for place in range(rows * cols if count is None else count):
        row, col = divmod(place, cols)
        x, y = left + col * (across + wgap), height - top - down - row * (down + hgap)
        axes = figure.add_axes((x / width, y / height, across / width, down / height))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        made.append(axes)
    return made


def text_mm(text: str) -> float:
    """The width of a text's longest line, in the figures' type."""
    return _EM_MM * max(sum(map(width_em, line)) for line in text.split("\n"))


def fit(text: str, width_mm: float, lines: int = 2) -> str:
    """Wrap a label. If it is still too long it loses its middle, as labels often differ last."""
    rest = " ".join("".join(map(_printable, text)).split())
    done: list[str] = []
    while len(done) < lines - 1 and (end := _fitting(rest, width_mm)) < len(rest):
        gap = max(rest.rfind(" ", 0, end + 1), rest.rfind("-", 0, end), rest.rfind("_", 0, end))
        end = gap + 1 if gap > 0 else end
        done.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    if _fitting(rest, width_mm) < len(rest):
        half = (width_mm - text_mm("…")) / 2
        rest = f"{rest[: _fitting(rest, half)]}…{rest[-_fitting(rest[::-1], half) :]}"
    return "\n".join([*done, rest])


def legend_mm(labels: Sequence[str], width_mm: float) -> float:
    """The height that `legend` takes."""
    texts, across = _legend_layout(labels, width_mm)
    lines = max((text.count("\n") + 1 for text in texts), default=0)
    return math.ceil(len(texts) / across) * (lines * LINE_MM + 0.7)


def legend(
    figure: Figure,
    labels: Sequence[str],
    markers: bool = False,
    looks: Sequence[Look] | None = None,
) -> None:
    """A key across the top of the figure. Without `looks`, label i has `look(i)`."""
    texts, across = _legend_layout(labels, size_mm(figure)[0])
    keys = [
        Line2D([], [], marker=one.marker if markers else "", **one.line)
        for one in looks or map(look, range(len(texts)))
    ]
    # Matplotlib before 3.10 drops a label that starts with "_".
    texts = [f" {text}" if text.startswith("_") else text for text in texts]
    spacing = {"handlelength": 2.6, "handletextpad": 0.5, "columnspacing": 1.2, "borderpad": 0}
    figure.legend(keys, texts, loc="upper center", ncols=across, labelspacing=0.35, **spacing)


def categories_mm(labels: Sequence[str], axes_width_mm: float) -> float:
    """The margin that `categories` needs under the axes."""
    texts, upright = _category_layout(labels, axes_width_mm)
    if upright:
        return 4 + max(map(text_mm, texts))
    return 3 + LINE_MM * max((text.count("\n") + 1 for text in texts), default=0)


def categories(axes: Axes, labels: Sequence[str]) -> None:
    """Name the places 0, 1, … of the x axis. Labels that can't lie side by side stand upright."""
    width_mm = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi * MM_PER_INCH
    texts, upright = _category_layout(labels, width_mm)
    axes.set_xticks(range(len(texts)), texts, rotation=90 if upright else 0)
    axes.set_xlim(-0.5, max(len(texts), 1) - 0.5)


def _category_layout(labels: Sequence[str], width_mm: float) -> tuple[list[str], bool]:
    each_mm = width_mm / max(len(labels), 1)
    texts = [fit(label, each_mm - 1, lines=3) for label in labels]
    if each_mm >= 22 or not any(map(_is_mangled, labels, texts)):
        return texts, False
    return [fit(label, _UPRIGHT_MM, 2 if each_mm > 2 * LINE_MM else 1) for label in labels], True


def _is_mangled(label: str, fitted: str) -> bool:
    """Whether fitting cut a word in two, or left something out."""
    return fitted.replace("-\n", "-").replace("_\n", "_").split() != label.split()


def _legend_layout(labels: Sequence[str], width_mm: float) -> tuple[list[str], int]:
    texts = [fit(label, min(width_mm - _KEY_MM - 2, 75)) for label in labels]
    widest = max(map(text_mm, texts), default=0) + _KEY_MM
    return texts, max(1, min(len(texts), int(width_mm // widest)))


def _fitting(text: str, width_mm: float) -> int:
    """How many of a text's first characters fit: one at least."""
    used = 0.0
    for count, character in enumerate(text):
        used += width_em(character) * _EM_MM
        if used > width_mm:
            return max(count, 1)
    return len(text)


def _printable(character: str) -> str:
    return " " if unicodedata.category(character) in ("Cc", "Cs") else character
