"""What each symbol of a paradigm means to a text."""

import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from p300.errors import InputError
from p300.paradigms.base import SPACE_KEYS


@dataclass(frozen=True, eq=False)
class Keyboard:
    """letters: the small letter that each letter key types. An apostrophe counts as one.

    keys: the keys of each letter, of which there are two where a paradigm has both cases.
    """

    symbols: tuple[str, ...]
    letters: dict[str, str]
    keys: dict[str, tuple[str, ...]]
    space: str | None
    backspace: str | None
    completions: tuple[str, ...]

    @property
    def alphabet(self) -> str:
        return "".join(sorted(self.keys))


def is_letter(character: str) -> bool:
    """Marks count, since many scripts write their vowels with them."""
    return unicodedata.category(character)[0] in "LM"


@lru_cache(maxsize=64)
def keyboard_of(
    symbols: frozenset[str], backspace: str | None, completions: tuple[str, ...]
) -> Keyboard:
    """It takes a set, because a screen and a decoder meet the same symbols in other orders."""
    typing = sorted(symbols - {backspace, *completions}, reverse=True)  # Small letters first.
    letters = {
        symbol: symbol.lower()[0]
        for symbol in typing
        if len(symbol) == 1 and (is_letter(symbol) or symbol == "'")
    }
    if not letters.keys() - {"'"}:
        raise InputError(
            "a language prior predicts letters, and no symbol of this paradigm is a single letter"
        )
    keys: dict[str, tuple[str, ...]] = {}
    for symbol, letter in letters.items():
        keys[letter] = (*keys.get(letter, ()), symbol)
    space = next((key for key in SPACE_KEYS if key in typing), None)
    return Keyboard(tuple(sorted(symbols)), letters, keys, space, backspace, completions)
