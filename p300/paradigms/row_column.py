"""The speller of Farwell and Donchin (1988)."""

from collections.abc import Sequence

from p300.paradigms.base import Lit
from p300.paradigms.grid import Grid


class RowColumn(Grid):
    """A cycle flashes every row and every column once."""

    kind: str = "row-column"

    def flashes(self, step: int, remaining: Lit) -> Sequence[Lit]:
        # A matrix of one row has nothing to gain from flashing that row.
        return [lit for lines in (self.rows, self.columns) if len(lines) > 1 for lit in lines]
