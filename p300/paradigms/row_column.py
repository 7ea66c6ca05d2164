"""The speller of Farwell and Donchin (1988)."""

from collections.abc import Iterator, Sequence

import numpy as np

from p300.paradigms.base import Lit, shuffled_cycles
from p300.paradigms.grid import Grid


class RowColumn(Grid):
    """A cycle flashes every row and every column once.

    rows_first: all the rows come before all the columns, as in Serby's offline blocks.
    """

    kind: str = "row-column"
    rows_first: bool = False

    def flashes(self, step: int, remaining: Lit) -> Sequence[Lit]:
        return [lit for lines in self._directions for lit in lines]

    def cycles(self, step: int, remaining: Lit, rng: np.random.Generator) -> Iterator[list[Lit]]:
        if not self.rows_first:
            return super().cycles(step, remaining, rng)
        halves = zip(*(shuffled_cycles(lines, rng) for lines in self._directions), strict=True)
        return ([lit for half in cycle for lit in half] for cycle in halves)

    @property
    def _directions(self) -> list[tuple[Lit, ...]]:
        # A matrix of one row has nothing to gain from flashing that row.
        return [lines for lines in (self.rows, self.columns) if len(lines) > 1]
