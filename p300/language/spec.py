"""What a protocol says about the language prior."""

import hashlib
import re
from collections.abc import Sequence
from typing import Self

from pydantic import Field, field_serializer, model_validator
from pydantic_core.core_schema import FieldSerializationInfo

from p300.errors import InputError
from p300.language.draft import Draft
from p300.language.keyboard import keyboard_of
from p300.language.lexicon import BUILT_IN, lexicon_of
from p300.paradigms.base import SPACE_KEYS, Symbol
from p300.spec import Spec

ITR_NOTE = (
    "ITR assumes that all symbols are equally likely, so with a language prior it overstates "
    "the information that came from the EEG."
)
MAX_WORDS_LENGTH = 500_000
# Given to `model_dump` as its context, this puts a hash in the place of a word list.
BRIEF = {"brief": True}

_ENTRY = re.compile(r"[^\s:]{1,40}(:[1-9][0-9]{0,14})?")


class Language(Spec):
    """A built-in language, or any other together with its words.

    words: entries such as "und:9120 der:8377 Haus", where a word alone counts once.
    backspace: the symbol that deletes.
    completions: the symbols of the keys that offer words, the likeliest word first.
    """

    name: str = Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f]+$")
    words: str | None = Field(None, max_length=MAX_WORDS_LENGTH, repr=False)
    backspace: Symbol | None = None
    completions: tuple[Symbol, ...] = Field((), max_length=12)

    @property
    def editing_keys(self) -> tuple[str, ...]:
        return (self.backspace, *self.completions) if self.backspace else self.completions

    def blank_draft(self, symbols: Sequence[str]) -> Draft:
        """An empty text on these keys. Raises `InputError` if they can't type the language."""
        keyboard = keyboard_of(frozenset(symbols), self.backspace, self.completions)
        return Draft(keyboard, lexicon_of(self.name, self.words, keyboard.alphabet))

    def check_keys(self, symbols: Sequence[str]) -> None:
        """Raise `InputError` unless a paradigm with these symbols can use these settings."""
        if missing := [key for key in self.editing_keys if key not in symbols]:
            raise InputError(f"the language's key {missing[0]!r} is not a symbol of the paradigm")
        if self.blank_draft(symbols).keyboard.space is None and self.completions:
            raise InputError(
                "a completion ends with a space, so the paradigm needs one of the keys "
                + ", ".join(SPACE_KEYS)
            )

    @field_serializer("words")
    def _write_words(self, words: str | None, info: FieldSerializationInfo) -> str | None:
        if words is None or info.context != BRIEF:
            return words
        return f"{len(words.split())} words, SHA-256 {hashlib.sha256(words.encode()).hexdigest()}"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.editing_keys)) < len(self.editing_keys):
            raise ValueError("backspace and each of the completions need a key of their own")
        if self.words is None:
            if self.name not in BUILT_IN:
                raise ValueError(
                    f"only {', '.join(BUILT_IN)} is built in, so {self.name!r} needs its words; "
                    "`oddball language` puts a word list into a protocol"
                )
        elif self.name in BUILT_IN:
            raise ValueError(f"{self.name!r} names the built-in list; give yours another name")
        elif not (entries := self.words.split()):
            raise ValueError("the list of words is empty")
        elif bad := next((entry for entry in entries if not _ENTRY.fullmatch(entry)), None):
            raise ValueError(f"the entry {bad[:60]!r} of words is neither WORD nor WORD:COUNT")
        return self
