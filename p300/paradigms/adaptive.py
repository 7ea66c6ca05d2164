"""The speller of Kalika, Collins, Throckmorton and Mainsah (2017)."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import ClassVar

from pydantic import Field

from p300.errors import FieldError
from p300.paradigms.base import MAX_SYMBOLS, Lit
from p300.paradigms.chooser import MIN_GAP, Chooser
from p300.paradigms.grid import Grid


class Adaptive(Grid):
    """Each flash is chosen from what the response so far makes likely. There are no cycles.

    Where nothing is decided live, the same kind of flashes are chosen at random.
    """

    kind: str = "adaptive"
    max_lit: int | None = Field(
        None,
        ge=1,
        le=MAX_SYMBOLS,
        title="Most keys in a flash",
        description="By default a quarter of the keys, and at most 18.",
    )
    min_gap: int = Field(
        MIN_GAP,
        ge=MIN_GAP,
        le=100,
        title="Least spacing",
        description="The fewest other flashes between two of the same key.",
    )

    has_cycles: ClassVar[bool] = False

    @cached_property
    def chooser(self) -> Chooser:
        """Its keys are places in `symbols`."""
        return Chooser(self.keys(1, self.symbols), self.max_lit, self.min_gap)

    @property
    def n_to_light_all(self) -> int:
        """The fewest flashes that light every key."""
        return math.ceil(len(self.symbols) / self.chooser.max_lit)

    def lit(self, places: Iterable[int]) -> Lit:
        return tuple(self.symbols[place] for place in places)

    def flashes(self, step: int, remaining: Lit) -> Sequence[Lit]:
        """A sample: the random flashes with which a selection might open."""
        shown: list[tuple[int, ...]] = []
        for _ in range(self.n_to_light_all):
            shown.append(self.chooser.random(shown, 0))
        return [self.lit(places) for places in shown]

    def check_settings(self) -> None:
        if len(self.symbols) < self.min_gap + 2:
            raise FieldError(
                f"a least spacing of {self.min_gap} needs {self.min_gap + 2} keys or more: "
                f"{len(self.symbols)} could only flash in an order that the subject can foresee",
                "rows",
                "min_gap",
            )

    def _check_told_apart(self) -> None:
        """No key has a fixed code: any two are lit apart as soon as that matters."""
