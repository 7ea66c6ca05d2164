"""The checkerboard speller of Townsend et al. (2010), as Fazel-Rezai and Ahmad (2011) give it."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from pydantic import Field

from p300.paradigms.base import Lit
from p300.paradigms.grid import Grid, Rows, written_rows

# Every name is one character, so a text is typed as it reads, spaces and all.
NINE_BY_EIGHT = written_rows(
    "ABCDEFGH",
    "IJKLMNOP",
    "QRSTUVWX",
    "YZ_12345",
    "67890.,?",
    "!'\":;-()",
    "+*/=<>%#",
    "@&$£€[]\\",
    "{}|^~`°§",
)


class Checkerboard(Grid):
    """Each cycle shuffles the board's two colours into two virtual matrices.

    A flash holds one colour, so it never lights side-by-side neighbours. The colours take turns:
    white rows, black rows, white columns, black columns. Whatever the shuffle, all the rows or
    all the columns of the other colour then lie between two flashes of a symbol.

    min_gap: the fewest other flashes that must pass before a symbol flashes again.
    """

    kind: str = "checkerboard"
    rows: Rows = NINE_BY_EIGHT
    min_gap: int = Field(default=6, ge=2)

    def flashes(self, step: int, remaining: Lit) -> Sequence[Lit]:
        """One possible cycle. Others light other sets, of the same number and sizes."""
        return next(self.cycles(step, remaining, np.random.default_rng(0)))

    def cycles(self, step: int, remaining: Lit, rng: np.random.Generator) -> Iterator[list[Lit]]:
        while True:
            white, black = (_virtual_matrix(colour, rng) for colour in self._colours)
            yield [*white[0], *black[0], *white[1], *black[1]]

    def check_settings(self) -> None:
        gap = min(min(_shape(len(colour))) for colour in self._colours)
        if gap < self.min_gap:
            lower = f", or set min_gap to {gap}" if gap >= 2 else ""
            raise ValueError(
                f"a board of {len(self.symbols)} symbols can put only {gap} between two flashes "
                f"of a symbol, and min_gap asks for {self.min_gap}; add symbols{lower}"
            )

    @cached_property
    def _colours(self) -> list[Lit]:
        return [
            tuple(
                symbol for y, row in enumerate(self.rows) for symbol in row[(y + colour) % 2 :: 2]
            )
            for colour in (0, 1)
        ]


def _shape(n_symbols: int) -> tuple[int, int]:
    """The rows and columns of the squarest matrix that holds them. Its last row may be short."""
    n_columns = math.ceil(math.sqrt(n_symbols))
    return math.ceil(n_symbols / n_columns), n_columns


def _virtual_matrix(symbols: Lit, rng: np.random.Generator) -> tuple[list[Lit], list[Lit]]:
    """Its rows and its columns. Each lists its symbols in the board's order."""
    n_rows, n_columns = _shape(len(symbols))
    cells = rng.permutation(len(symbols))
    rows, columns = (
        [tuple(symbols[index] for index in np.flatnonzero(line_of == line)) for line in range(n)]
        for line_of, n in ((cells // n_columns, n_rows), (cells % n_columns, n_columns))
    )
    return rows, columns
