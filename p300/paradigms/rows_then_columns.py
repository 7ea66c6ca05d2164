"""The online speller of Serby, Yom-Tov and Inbar (2005)."""

from collections.abc import Sequence
from typing import ClassVar

from p300.paradigms.base import Lit, Look
from p300.paradigms.grid import Grid, Rows, written_rows

SERBY_MATRIX = written_rows(
    "ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "SPC DOT Y Z ? NEWLINE", "1 2 3 4 5 EXIT"
)


class RowsThenColumns(Grid):
    """Step 1 flashes rows until one is chosen. Step 2 flashes whole columns."""

    kind: str = "rows-then-columns"
    look: Look = "black-on-white"
    rows: Rows = SERBY_MATRIX

    n_steps: ClassVar[int] = 2

    def flashes(self, step: int, remaining: Lit) -> Sequence[Lit]:
        return self.rows if step == 1 else self.columns

    def check_settings(self) -> None:
        if min(len(self.rows), len(self.columns)) < 3:
            raise ValueError(
                "the matrix needs at least 3 rows and 3 columns: as none may flash twice running, "
                "fewer would come in an order that the subject can foresee"
            )
