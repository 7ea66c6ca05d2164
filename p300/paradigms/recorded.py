"""A stand-in for whatever paradigm an existing recording was made with."""

import math

from p300.paradigms.base import Key, Lit, Paradigm, Symbol


class Recorded(Paradigm):
    """Only the symbols are known. The flashes come from the recording as it is replayed."""

    kind: str = "recorded"
    names: tuple[Symbol, ...]

    @property
    def symbols(self) -> tuple[str, ...]:
        return self.names

    def keys(self, step: int, remaining: Lit) -> tuple[Key, ...]:
        across = math.ceil(math.sqrt(len(self.names)))
        down = math.ceil(len(self.names) / across)
        return tuple(
            Key(
                self.label(symbol),
                (symbol,),
                (index % across + 0.5) / across,
                (index // across + 0.5) / down,
                1 / across,
                1 / down,
            )
            for index, symbol in enumerate(self.names)
        )
