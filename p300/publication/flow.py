"""The flow of subjects from enrolment to analysis, and its diagram."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.collections import LineCollection, PolyCollection

from p300.publication import style
from p300.publication.parts import DOUBLE_MM, SINGLE_MM, Column, Figure

MAX_ACROSS = 4
_PAD_MM = 1.6
_GAP_MM = 3.0
_STEM_MM = 3.0  # From the left edge of a box to the arrows that pass through it.
COLUMNS = (Column("arm", "Arm"), Column("step", "Step"), Column("reason", "Reason"), Column("n"))


@dataclass
class Branch:
    """The subjects of one arm, or of a study that has none. The counters hold losses by reason."""

    name: str = ""
    unrecorded: Counter[str] = field(default_factory=Counter)
    unanalysed: Counter[str] = field(default_factory=Counter)
    analysed: int = 0

    @property
    def recorded(self) -> int:
        return self.analysed + self.unanalysed.total()

    @property
    def entered(self) -> int:
        return self.recorded + self.unrecorded.total()


@dataclass
class Flow:
    """Totals are sums of the losses and the analysed, so they always add up."""

    branches: list[Branch]
    set_aside: Counter[str] = field(default_factory=Counter)

    @property
    def enrolled(self) -> int:
        return self.set_aside.total() + sum(branch.entered for branch in self.branches)

    def rows(self) -> Iterator[tuple[str, str, str, int]]:
        yield "", "Enrolled", "", self.enrolled
        yield from (("", "Set aside", *loss) for loss in _in_order(self.set_aside))
        for one in self.branches:
            yield one.name, "Included", "", one.entered
            yield from (
                (one.name, "Without recordings", *loss) for loss in _in_order(one.unrecorded)
            )
            yield one.name, "With recordings", "", one.recorded
            yield from ((one.name, "Not analysed", *loss) for loss in _in_order(one.unanalysed))
            yield one.name, "Analysed", "", one.analysed


def flow_figure(name: str, caption: str, flow: Flow) -> Figure:
    diagram = _Diagram(flow)
    alt = "; ".join(f"{', '.join(filter(None, words))}: {n}" for *words, n in flow.rows())
    rows = list(flow.rows())
    return Figure(name, caption, diagram.draw, COLUMNS, rows, diagram.width, diagram.height, alt)


def _in_order(losses: Counter[str]) -> list[tuple[str, int]]:
    return sorted(losses.items(), key=lambda loss: (-loss[1], loss[0]))


class _Diagram:
    """Boxes and arrows, in millimetres from the top left. Arms stand side by side, in tiers."""

    def __init__(self, flow: Flow) -> None:
        count = len(flow.branches)
        self.width = SINGLE_MM if count == 1 else DOUBLE_MM
        self._boxes: list[tuple[float, float, float, float, str, bool]] = []
        self._lines: list[list[tuple[float, float]]] = []
        self._heads: dict[str, list[tuple[float, float]]] = {"v": [], ">": []}
        # With no arms and nobody set aside, those included are just those enrolled.
        self._first_step = int(not (flow.set_aside or flow.branches[0].name))
        across = min(count, MAX_ACROSS)
        margin = 1.0 if count <= MAX_ACROSS else 4.0  # The trunk runs down it to further tiers.
        self._each = (self.width - margin - 1 - _GAP_MM * (across - 1)) / across
        lefts = [margin + (self._each + _GAP_MM) * place for place in range(across)]
        wide = min(self._each, 80.0) if count > 1 else self._each
        left = (self.width - wide) / 2
        top = self._box(left, 1.0, wide, f"Enrolled (n = {flow.enrolled})")
        x = left + _STEM_MM
        y = self._losses(left, wide, top, "Set aside", flow.set_aside)
        self._lines.append([(x, top), (x, y)])
        for start in range(0, count, across):
            tier = flow.branches[start : start + across]
            stems = [one + _STEM_MM for one in lefts[: len(tier)]]
            goes_on = start + across < count
            ends = [x, *stems, *[1.0] * goes_on]
            self._lines.append([(min(ends), y), (max(ends), y)])
            below = self._tier(tier, lefts, y) + _GAP_MM
            if goes_on:
                self._lines.append([(1.0, y), (1.0, below)])
            x, y = 1.0, below
        self.height = y - _GAP_MM + 1

    def draw(self, figure: Any) -> None:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, self.width), ylim=(self.height, 0))
        axes.set_axis_off()
        corners = [
            [(x, y), (x + w, y), (x + w, y + h), (x, y + h)] for x, y, w, h, *_ in self._boxes
        ]
        fills = ["white" if is_loss else "#e8f1f8" for *_, is_loss in self._boxes]
        axes.add_collection(PolyCollection(corners, facecolors=fills, edgecolors="black"))
        axes.add_collection(LineCollection(self._lines, colors="black", linewidths=0.6))
        for marker, tips in self._heads.items():
            if tips:
                axes.plot(*zip(*tips, strict=True), marker, color="black", markersize=3)
        for x, y, _, height, text, _ in self._boxes:
            axes.text(x + _PAD_MM, y + height / 2, text, va="center", linespacing=1.25)

    def _tier(self, branches: Sequence[Branch], lefts: Sequence[float], y: float) -> float:
        """Lay out arms under the height `y`, with like steps level. Return where they end."""
        tops, nothing = [y] * len(branches), Counter[str]()
        steps = [
            (
                ("", nothing, f"{self._title(one)} (n = {one.entered})"),
                ("Without recordings", one.unrecorded, f"With recordings (n = {one.recorded})"),
                ("Not analysed", one.unanalysed, f"Analysed (n = {one.analysed})"),
            )
            for one in branches
        ]
        for step in list(zip(*steps, strict=True))[self._first_step :]:
            places = list(zip(lefts, tops, step, strict=False))
            level = 1.5 + max(
                self._losses(left, self._each, top, title, losses)
                for left, top, (title, losses, _) in places
            )
            tops = []
            for left, top, (_, _, text) in places:
                x = left + _STEM_MM
                self._lines.append([(x, top), (x, level)])
                self._heads["v"].append((x, level - 0.7))
                tops.append(self._box(left, level, self._each, text))
        return max(tops)

    def _title(self, branch: Branch) -> str:
        return style.fit(branch.name, self._each - 2 * _PAD_MM) if branch.name else "Included"

    def _losses(self, left: float, width: float, y: float, title: str, lost: Counter[str]) -> float:
        """Put a box of losses beside the stem, if there are any. Return where the stem goes on."""
        if not lost:
            return y + _GAP_MM
        lines = [f"{title} (n = {lost.total()})", *(f"• {why}: {n}" for why, n in _in_order(lost))]
        end = self._box(left + 7, y + _GAP_MM, width - 7, "\n".join(lines), is_loss=True)
        middle = (y + _GAP_MM + end) / 2
        self._lines.append([(left + _STEM_MM, middle), (left + 7, middle)])
        self._heads[">"].append((left + 6.3, middle))
        return end + _GAP_MM

    def _box(self, x: float, y: float, width: float, text: str, is_loss: bool = False) -> float:
        """Add a box, and return where it ends."""
        room = width - 2 * _PAD_MM
        if style.text_mm(text.rpartition("\n")[2]) > room and not is_loss:
            text = "\n(".join(text.rsplit(" (", 1))  # The count stays in one piece.
        lines = "\n".join(style.fit(line, room, 5) for line in text.split("\n"))
        height = style.LINE_MM * (lines.count("\n") + 1) + 2 * _PAD_MM
        self._boxes.append((x, y, width, height, lines, is_loss))
        return y + height
