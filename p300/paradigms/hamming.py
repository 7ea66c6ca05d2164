"""Flashes that keep the symbols' codes far apart, after Toma, Fukami and Shimada."""

from collections.abc import Sequence

from pydantic import Field

from p300.paradigms.base import Lit
from p300.paradigms.code_search import MAX_LENGTH, search_codes
from p300.paradigms.codebook import flashes_of
from p300.paradigms.grid import Grid, Rows, written_rows


class Hamming(Grid):
    """Each symbol is lit in `weight` of a cycle's `n_flashes`.

    distance: the fewest flashes in which any two symbols differ.
    """

    kind: str = "hamming"
    rows: Rows = written_rows("ABC", "DEF", "GHI")
    n_flashes: int = Field(default=8, ge=2, le=MAX_LENGTH)
    weight: int = Field(default=4, ge=1, le=MAX_LENGTH)
    distance: int = Field(default=4, ge=1, le=MAX_LENGTH)

    def flashes(self, step: int, remaining: Lit) -> Sequence[Lit]:
        codes = search_codes(len(self.symbols), self.n_flashes, self.weight, self.distance)
        return flashes_of(self.symbols, codes)
