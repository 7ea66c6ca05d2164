"""The region-based speller of Fazel-Rezai and Ahmad (2011)."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from typing import ClassVar

from p300.paradigms.base import Key, Lit, Paradigm
from p300.paradigms.grid import Row

# The share of its place that a key takes. The space left sets the clusters apart.
_FILL = 0.8


class Regions(Paradigm):
    """Step 1 picks a region. Step 2 spreads its symbols over the same places, and picks one.

    Places are numbered in reading order, so with seven the centre is region 4.
    """

    kind: str = "regions"
    regions: tuple[Row, ...]

    n_steps: ClassVar[int] = 2

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        return tuple(symbol for region in self.regions for symbol in region)

    def keys(self, step: int, remaining: Lit) -> tuple[Key, ...]:
        groups = self.flashes(step, remaining)
        places = _places(max(len(groups), len(self.regions)))
        return tuple(
            Key(self._cluster(group), group, x, y, side, side)
            for group, (x, y, side) in zip(groups, places, strict=False)
        )

    def flashes(self, step: int, remaining: Lit) -> Sequence[Lit]:
        return self.regions if step == 1 else super().flashes(step, remaining)

    def check_settings(self) -> None:
        if len(self.regions) < 2:
            raise ValueError("step 1 needs at least 2 regions to choose between")
        for number, region in enumerate(self.regions, 1):
            if len(region) < 2:
                raise ValueError(
                    f"region {number} has one symbol, and step 2 needs at least 2 to choose between"
                )

    def _cluster(self, symbols: Lit) -> str:
        """The symbols drawn as step 2 will spread them, so the subject knows where to look next."""
        labels = map(self.label, symbols)
        return "\n".join("  ".join(islice(labels, n)) for n in _line_lengths(len(symbols)))


def _line_lengths(n_places: int) -> list[int]:
    """A block that is nearly square, with its longer lines in the middle: 7 gives 2, 3, 2."""
    n_lines = round(math.sqrt(n_places))
    shorter, n_longer = divmod(n_places, n_lines)
    first = (n_lines - n_longer) // 2
    return [shorter + (first <= line < first + n_longer) for line in range(n_lines)]


def _places(n_places: int) -> list[tuple[float, float, float]]:
    """The centre and the side of each square place, in reading order."""
    lengths = _line_lengths(n_places)
    across = 1 / max(*lengths, len(lengths))
    # Seven make a regular hexagon, so that all six are equally far from the centre.
    down = across * math.sqrt(3) / 2 if n_places == 7 else across
    return [
        (
            0.5 + (index - (length - 1) / 2) * across,
            0.5 + (line - (len(lengths) - 1) / 2) * down,
            across * _FILL,
        )
        for line, length in enumerate(lengths)
        for index in range(length)
    ]
