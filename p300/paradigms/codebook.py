"""A matrix whose flashes the user writes out."""

from collections.abc import Sequence
from itertools import compress

from p300.paradigms.base import Lit, Symbol
from p300.paradigms.grid import Grid

MAX_FLASHES = 1024


class Codebook(Grid):
    """codes: for each symbol, a 1 for each flash that lights it and a 0 for each other."""

    kind: str = "codebook"
    codes: dict[Symbol, str]

    def flashes(self, step: int, remaining: Lit) -> Sequence[Lit]:
        return flashes_of(self.symbols, [self.codes[symbol] for symbol in self.symbols])

    def check_settings(self) -> None:
        if unknown := sorted(set(self.codes) - set(self.symbols)):
            raise ValueError(f"there is a code for {unknown[0]!r}, which is not in the rows")
        for symbol in self.symbols:
            self._check_code(symbol)
        numbers: dict[Lit, int] = {}
        for number, lit in enumerate(self.flashes(1, self.symbols), 1):
            if not lit:
                raise ValueError(f"flash {number} lights nothing: every code has a 0 there")
            if numbers.setdefault(lit, number) != number:
                raise ValueError(
                    f"flashes {numbers[lit]} and {number} light the same symbols; "
                    "to repeat flashes, ask for more cycles"
                )

    def _check_code(self, symbol: str) -> None:
        if symbol not in self.codes:
            raise ValueError(f"the symbol {symbol!r} has no code")
        code, first = self.codes[symbol], self.symbols[0]
        if not 0 < len(code) <= MAX_FLASHES or code.strip("01"):
            raise ValueError(
                f"the code of {symbol!r} must be 1 to {MAX_FLASHES} digits, each 0 or 1"
            )
        if len(code) != len(self.codes[first]):
            raise ValueError(
                f"the code of {symbol!r} has {len(code)} digits, "
                f"but that of {first!r} has {len(self.codes[first])}"
            )


def flashes_of(symbols: Lit, codes: Sequence[str]) -> list[Lit]:
    """Read the codes down their columns: flash N lights the symbols whose digit N is 1."""
    return [
        tuple(compress(symbols, map("1".__eq__, digits))) for digits in zip(*codes, strict=True)
    ]
