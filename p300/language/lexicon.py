"""Words and their counts, spelled with the letters that a paradigm has."""

import heapq
import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from importlib.resources import files
from itertools import accumulate, pairwise

from p300.errors import InputError
from p300.language.keyboard import is_letter

# Stored runs are replayed with these lists, so a released one never changes. New data gets a new
# name.
BUILT_IN = ("en",)
END = " "  # Stands for the end of a word among the letters that may come next.

_PAST_EVERY_LETTER = "\U0010ffff"
# Letters that Unicode does not take apart into a plain letter and an accent.
_PLAIN = {"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "\u0131": "i"}


class Lexicon:
    """The words are sorted, so that those with one beginning are a range, found by bisection."""

    def __init__(self, counts: Mapping[str, int], alphabet: str) -> None:
        self._alphabet = alphabet
        self._counts = counts
        self._words = sorted(counts)
        self._before = [0, *accumulate(counts[word] for word in self._words)]
        # Each word counts once here: an unlisted word is more like the rare ones than like "the".
        text = END + END.join(self._words) + END
        self._pairs = Counter(pairwise(text))
        self._commonest: dict[tuple[str, int], list[str]] = {}

    def count(self, word: str) -> int:
        return self._counts.get(word, 0)

    def following(self, start: str) -> dict[str, int]:
        """How often each letter, or `END`, comes after this start of a word."""
        counts = {END: self.count(start)}
        for letter in self._alphabet:
            places = self._places(start + letter)
            counts[letter] = self._before[places.stop] - self._before[places.start]
        return counts

    def following_letter(self, start: str) -> dict[str, int]:
        """The same from the last letter alone, which also serves a word that is not listed."""
        last = start[-1:] or END
        return {letter: self._pairs[last, letter] + 1 for letter in END + self._alphabet}

    def completions(self, start: str, limit: int) -> list[str]:
        """The commonest longer words with this start. Ties go to the shorter."""
        if (start, limit) in self._commonest:
            return self._commonest[start, limit]
        words = (self._words[place] for place in self._places(start))
        commonest = heapq.nsmallest(
            limit,
            (word for word in words if word != start),
            key=lambda word: (-self._counts[word], len(word), word),
        )
        if len(start) < 2:  # Only these ranges are long, and there are few of them.
            self._commonest[start, limit] = commonest
        return commonest

    def _places(self, start: str) -> range:
        return range(
            bisect_left(self._words, start), bisect_left(self._words, start + _PAST_EVERY_LETTER)
        )


@lru_cache(maxsize=8)
def lexicon_of(name: str, words: str | None, alphabet: str) -> Lexicon:
    """Fold a list onto an alphabet. A word that still can't be typed is left out."""
    entries = unicodedata.normalize("NFC", built_in_words(name) if words is None else words).lower()
    folded = {ord(character): _fold(character, alphabet) for character in set(entries)}
    typable = set(alphabet)
    counts: Counter[str] = Counter()
    for entry in entries.split():
        word, _, count = entry.partition(":")
        if (word := word.translate(folded)) and typable.issuperset(word):
            counts[word] += int(count or 1)
    if not counts:
        raise InputError(
            f"no word of the language {name!r} can be typed with the paradigm's letters, "
            f"{alphabet[:60]}"
        )
    return Lexicon(counts, alphabet)


def built_in_words(name: str) -> str:
    text = files("p300.language").joinpath("data", f"{name}.txt").read_text(encoding="utf-8")
    return " ".join(line for line in text.splitlines() if not line.startswith("#"))


def _fold(character: str, alphabet: str) -> str:
    if character in alphabet:
        return character
    if character in "'’-":
        return "'" if character == "’" and "'" in alphabet else ""
    if not is_letter(character):
        return character
    parts = unicodedata.normalize("NFKD", character.casefold())
    return "".join(
        part if part in alphabet else _PLAIN.get(part, part)
        for part in parts
        if part in alphabet or not unicodedata.combining(part)
    )
