"""The one model of a paradigm: keys on a screen, and cycles of flashes that light sets of them."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from p300.errors import InputError
from p300.spec import Spec

Lit = tuple[str, ...]
Look = Literal["grey-on-black", "black-on-white", "one-at-a-time"]

MAX_SYMBOLS = 1024
SPACE_KEYS = ("_", "SPC", "SPACE")
_MAX_NAMED = 6  # Symbols listed in one message.


def _check_symbol(name: str) -> str:
    if not 0 < len(name) <= 40 or not name.isprintable() or any(map(str.isspace, name)):
        raise ValueError(f"{name!r} can't name a symbol: use 1 to 40 characters, and _ for a space")
    if name == "n/a":
        raise ValueError("n/a can't name a symbol: in a flash table it means an unknown target")
    return name


Symbol = Annotated[str, AfterValidator(_check_symbol)]


@dataclass(frozen=True)
class Key:
    """A place on the screen, lit whenever one of its symbols is.

    x, y: its centre in the unit square, with y downwards.
    offers_word: it completes a word, and so is widened as far as the screen allows.
    """

    label: str
    symbols: tuple[str, ...]
    x: float
    y: float
    width: float
    height: float
    offers_word: bool = False


class Paradigm(Spec):
    """Subclasses give `symbols`, `keys`, and either `flashes` or their own `cycles`.

    `step` counts from 1, and `remaining` holds the symbols that the earlier steps left open.
    labels: what to draw for a symbol, where that is not its name.
    """

    kind: str
    look: Look = "grey-on-black"
    labels: dict[Symbol, str] = {}

    n_steps: ClassVar[int] = 1
    has_cycles: ClassVar[bool] = True
    is_central: ClassVar[bool] = False  # The cue and the typed text are at the centre too.

    @property
    @abstractmethod
    def symbols(self) -> tuple[str, ...]:
        """Every symbol that can be selected."""

    @abstractmethod
    def keys(self, step: int, remaining: Lit) -> tuple[Key, ...]:
        """What is on the screen during a step."""

    def flashes(self, step: int, remaining: Lit) -> Sequence[Lit]:
        """The flashes of one cycle, in any order. By default each symbol flashes alone."""
        return [(symbol,) for symbol in remaining]

    def cycles(self, step: int, remaining: Lit, rng: np.random.Generator) -> Iterator[list[Lit]]:
        """Endless cycles, each in a new random order."""
        return shuffled_cycles(self.flashes(step, remaining), rng)

    def check_settings(self) -> None:
        """Raise `ValueError` for settings that break this paradigm's own rules.

        It runs once the symbols are known to be sound, and before any flash is asked for.
        """

    @property
    def has_words(self) -> bool:
        """Whether any symbol's name is longer than one character."""
        return any(len(symbol) > 1 for symbol in self.symbols)

    def label(self, symbol: str) -> str:
        return self.labels.get(symbol, symbol)

    def parse_text(self, text: str) -> tuple[str, ...]:
        """The symbols of a typed text.

        Longer symbols are set apart by spaces. Where every symbol is one character, a space
        means the key `_`, and so it does between the words of running text. Case matters only
        where the paradigm has both.
        """
        if not self.has_words:
            space = "_" if "_" in self.symbols else ""
            pieces = list(space.join(text.split()))
        else:
            pieces = self._pieces(text.split())
        for piece in pieces:
            if piece not in self._spellings:
                is_word = piece == text and len(text) > 1
                which = repr(text) if is_word else f"{text!r} holds {piece!r}, which"
                raise InputError(f"{which} is not a symbol of the paradigm")
        return tuple(self._spellings[piece] for piece in pieces)

    def _pieces(self, words: list[str]) -> list[str]:
        has_letters = any(len(symbol) == 1 for symbol in self.symbols)
        if not has_letters or all(word in self._spellings for word in words):
            return words
        space = next((key for key in SPACE_KEYS if key in self.symbols), None)
        pieces: list[str] = []
        after_word = False
        for word in words:
            named = word in self._spellings and (len(word) > 1 or word == space)
            if space and after_word and not named:
                pieces.append(space)
            pieces += [word] if named else word
            after_word = not named
        return pieces

    @cached_property
    def _spellings(self) -> dict[str, str]:
        other_cases = {
            spelling: symbol
            for symbol in self.symbols
            for spelling in (symbol.lower(), symbol.upper(), symbol.title())
        }
        return other_cases | {symbol: symbol for symbol in self.symbols}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 2 <= len(self.symbols) <= MAX_SYMBOLS:
            raise ValueError(f"a paradigm needs 2 to {MAX_SYMBOLS} symbols")
        if twice := [symbol for symbol, n in Counter(self.symbols).items() if n > 1]:
            raise ValueError(f"the symbol {twice[0]!r} appears twice; each needs its own name")
        if unknown := sorted(set(self.labels) - set(self.symbols)):
            raise ValueError(f"there is a label for {unknown[0]!r}, which is not a symbol")
        self.check_settings()
        self._check_told_apart()
        return self

    def _check_told_apart(self) -> None:
        """Follow every choice of every step: one cycle of each must leave a single symbol."""
        rng = np.random.default_rng(0)
        groups = [self.symbols]
        for step in range(1, self.n_steps + 1):
            groups = [
                choice
                for remaining in groups
                for choice in _split(remaining, next(self.cycles(step, remaining, rng)))
            ]
        for group in groups:
            if len(group) > 1:
                raise ValueError(f"no flash tells {_named(group)} apart: they have the same code")


def _split(remaining: Lit, flashes: Iterable[Lit]) -> list[Lit]:
    """The groups that these flashes divide the remaining symbols into."""
    place = {symbol: index for index, symbol in enumerate(remaining)}
    choices = choices_among(tuple(place.keys() & lit) for lit in flashes)
    lit = {symbol for choice in choices for symbol in choice}
    if dark := [symbol for symbol in remaining if symbol not in lit]:
        raise ValueError(f"no flash lights {_named(dark)}; a symbol must be lit to be selected")
    groups = [tuple(sorted(choice, key=place.__getitem__)) for choice in choices]
    return sorted(groups, key=lambda group: place[group[0]])


def _named(symbols: Sequence[str]) -> str:
    names = [repr(symbol) for symbol in symbols[:_MAX_NAMED]]
    if len(symbols) > _MAX_NAMED:
        names.append(f"{len(symbols) - _MAX_NAMED} more")
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def shuffled_cycles(flashes: Sequence[Lit], rng: np.random.Generator) -> Iterator[list[Lit]]:
    """Shuffle again and again, never opening a cycle with the flash that closed the last.

    A repeated flash would read as one long one. Two flashes are exempt, as they could only
    alternate, and a target that can be foreseen evokes no P300.
    """
    last = -1
    while True:
        order = rng.permutation(len(flashes))
        if order[0] != last or len(flashes) < 3:
            last = order[-1]
            yield [flashes[index] for index in order]


def choices_among(flashes: Iterable[Lit]) -> tuple[Lit, ...]:
    """Group the lit symbols that these flashes can't tell apart. A step picks one group."""
    codes: dict[str, list[int]] = {}
    for index, lit in enumerate(dict.fromkeys(flashes)):
        for symbol in lit:
            codes.setdefault(symbol, []).append(index)
    groups: dict[tuple[int, ...], list[str]] = {}
    for symbol, code in codes.items():
        groups.setdefault(tuple(code), []).append(symbol)
    return tuple(tuple(group) for group in groups.values())
