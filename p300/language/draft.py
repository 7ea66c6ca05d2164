"""A text as it is typed, with backspace and word completion."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Self

from p300.language.keyboard import Keyboard
from p300.language.lexicon import Lexicon


@dataclass(frozen=True, eq=False)
class Draft:
    """The screen, the decoder and the figures each build it from the symbols chosen so far.

    strokes: each key that was chosen and the symbols that it typed, several for a completion.
    deleted: the key whose stroke the last selection took back.
    """

    keyboard: Keyboard
    lexicon: Lexicon
    strokes: tuple[tuple[str, tuple[str, ...]], ...] = ()
    deleted: str | None = None

    @cached_property
    def text(self) -> tuple[str, ...]:
        return tuple(symbol for _, typed in self.strokes for symbol in typed)

    @cached_property
    def word(self) -> str:
        """The letters since the last symbol that is not one."""
        letters = self.keyboard.letters
        backwards = takewhile(letters.__contains__, reversed(self.text))
        return "".join(letters[symbol] for symbol in backwards)[::-1]

    @cached_property
    def offers(self) -> dict[str, str]:
        """The word on each completion key that has one."""
        keys = self.keyboard.completions
        words = self.lexicon.completions(self.word, len(keys)) if keys else []
        return dict(zip(keys, words, strict=False))

    def spelling(self, word: str) -> tuple[str, ...]:
        return tuple(self.keyboard.keys[letter][0] for letter in word)

    def after(self, symbol: str | None) -> Self:
        """Nothing changes if no symbol was detected, or a completion key had no word."""
        if symbol is None:
            return self
        if symbol == self.keyboard.backspace:
            deleted = self.strokes[-1][0] if self.strokes else None
            return replace(self, strokes=self.strokes[:-1], deleted=deleted)
        typed = self._typed_by(symbol)
        if not typed:
            return self
        return replace(self, strokes=(*self.strokes, (symbol, typed)), deleted=None)

    def after_all(self, symbols: Iterable[str | None]) -> Self:
        draft = self
        for symbol in symbols:
            draft = draft.after(symbol)
        return draft

    def next_target(self, goal: Sequence[str]) -> str | None:
        """The key that leads to this text soonest, or None once it is typed.

        With no backspace a mistake stays, and the text goes on from the next place.
        """
        # The last word may be completed too, which leaves a space after it.
        allowed, place = (*goal, self.keyboard.space), len(self.text)
        if self.keyboard.backspace and self.text != allowed[:place]:
            return self.keyboard.backspace
        if place >= len(goal):
            return None
        for key in self.offers:
            typed = self._typed_by(key)
            if typed == allowed[place : place + len(typed)]:
                return key
        return goal[place]

    def targets(self, goal: Sequence[str], chosen: Iterable[str | None]) -> tuple[str, ...]:
        """The target of each selection that was made, and of the next, until the text is typed."""
        draft, targets = self, []
        for symbol in (*chosen, None):
            if (target := draft.next_target(goal)) is None:
                break
            targets.append(target)
            draft = draft.after(symbol)
        return tuple(targets)

    def faultless_targets(self, goal: Sequence[str]) -> tuple[str, ...]:
        """The keys that type this text when every selection is right."""
        draft, targets = self, []
        for _ in goal:
            if (target := draft.next_target(goal)) is not None:
                targets.append(target)
                draft = draft.after(target)
        return tuple(targets)

    def written(self) -> str:
        """The text on one line. A key with a long name is in brackets, and a space is `_`."""
        return write_text(self.text, self.keyboard)

    def _typed_by(self, symbol: str) -> tuple[str, ...]:
        if symbol not in self.keyboard.completions:
            return (symbol,)
        if symbol not in self.offers:
            return ()
        rest = self.spelling(self.offers[symbol][len(self.word) :])
        return (*rest, self.keyboard.space) if self.keyboard.space else rest


def write_text(symbols: Iterable[str], keyboard: Keyboard) -> str:
    return "".join(
        "_" if symbol == keyboard.space else symbol if len(symbol) == 1 else f"[{symbol}]"
        for symbol in symbols
    )
