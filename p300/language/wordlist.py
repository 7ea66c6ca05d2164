"""A user's word list, however it was saved."""

import csv
import re
import unicodedata
from collections import Counter
from pathlib import Path

from p300.errors import InputError, about
from p300.language.keyboard import is_letter
from p300.language.lexicon import BUILT_IN
from p300.language.spec import MAX_WORDS_LENGTH, Language
from p300.recordings.text import Text, read_text

MAX_LINES = 1_000_000
DEFAULT_KEPT = 20_000

_MAX_WORD_LENGTH = 40
_MAX_COUNT = 10**12
_MAX_HEADING_LINES = 10
_HEADINGS = {"word", "words", "wort", "wörter", "mot", "mots", "palabra", "palabras", "parola"}
_COLUMNS = {*_HEADINGS, "term", "token", "lemma", "form", "ortho", "woord", "palavra"}
_NUMBER = r"[-+]?\d(?:[\d.,'’ \u00a0\u202f]*\d)?(?:[eE][-+]?\d+)?"
_EDGE = r"[\s,;|:\"]"
_WORD_FIRST = re.compile(rf"(?P<word>[^\s,;|:\"]+){_EDGE}+(?P<count>{_NUMBER})")
_COUNT_FIRST = re.compile(rf"(?P<count>{_NUMBER}){_EDGE}+(?P<word>[^\s,;|:\"]+)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_GROUP_MARKS = re.compile(r"['’\s]")


def find_language(name: str, kept: int = DEFAULT_KEPT) -> tuple[Language, list[str]]:
    """A built-in language, or the commonest words of a file; and what to warn about."""
    if name in BUILT_IN:
        return Language(name=name), []
    path = Path(name)
    with about(path):
        if not path.exists():
            raise InputError(f"is neither a file nor a built-in language ({', '.join(BUILT_IN)})")
        language, warnings = language_of(path.name, read_text(path), kept)
    return language, [f"{path}: {warning}" for warning in warnings]


def language_of(file_name: str, text: Text, kept: int = DEFAULT_KEPT) -> tuple[Language, list[str]]:
    """The commonest words of a file's text, and what to warn about."""
    counts, warnings = parse_words(text.content)
    if len(counts) > kept:
        warnings.append(f"has {len(counts)} words, of which the commonest {kept} are used")
    commonest = counts.most_common(kept)
    words = " ".join(word if count == 1 else f"{word}:{count}" for word, count in commonest)
    if len(words) > MAX_WORDS_LENGTH:
        raise InputError(
            f"its words and counts take {len(words)} characters, and the limit is "
            f"{MAX_WORDS_LENGTH}; use fewer words"
        )
    label = "".join(filter(str.isprintable, file_name))[:50]
    language = Language(name=f"{label} (file)" if label in BUILT_IN else label, words=words)
    return language, [*text.warnings, *warnings]


def parse_words(content: str) -> tuple[Counter[str], list[str]]:
    """Each word in small letters with its count, from lines of a word, or a word and a count."""
    if content.count("\n") > MAX_LINES:
        raise InputError(f"has more lines than the limit of {MAX_LINES}")
    rows = [
        (number, *_split(line))
        for number, raw in enumerate(content.split("\n"), 1)
        if (line := _trim(raw)) and not line.startswith(("#", "sep=", "```"))
    ]
    counted = [place for place, (_, _, count) in enumerate(rows) if count is not None]
    if counted and 2 * len(counted) > len(rows) - min(counted[0], _MAX_HEADING_LINES):
        headers = [place for place in range(counted[0]) if _is_header(rows[place][1])]
        rows = rows[headers[-1] + 1 :] if headers else rows
        uncounted = [(line, word) for line, word, count in rows if not count and _is_word(word)]
        weights = _weights([(number, count) for number, _, count in rows])
        if rows[-1][1].lower() in ("total", "sum") and weights[-1] == sum(weights[:-1]):
            del rows[-1], weights[-1]
    else:
        headings = [p for p, row in enumerate(rows[:3]) if row[1].lower() in _HEADINGS]
        # Further down it is a word like any other, unless only a title is above it.
        if headings and not any(_is_word(row[1]) for row in rows[: headings[0]]):
            rows = rows[headings[0] + 1 :]
        weights, uncounted = [1] * len(rows), []
    counts: Counter[str] = Counter()
    skipped = []
    for (number, word, _), weight in zip(rows, weights, strict=True):
        if not _is_word(word):
            skipped.append((number, word))
        elif weight:
            counts[word.lower()] += weight
    if not counts or len(skipped) > len(rows) / 2:
        first = f"line {skipped[0][0]} holds {skipped[0][1][:60]!r}" if skipped else "has no words"
        raise InputError(f"{first}; give a word on each line, alone or with its count")
    warnings = [
        f"lines that are not one word were left out: {len(skipped)}, such as line {number}, "
        f"{word[:60]!r}"
        for number, word in skipped[:1]
    ]
    warnings += [
        f"words with no count were taken as the rarest: {len(uncounted)}, such as line {number}, "
        f"{word!r}"
        for number, word in uncounted[:1]
    ]
    return counts, warnings


def _trim(line: str) -> str:
    """Invisible characters come with text pasted from the web, and empty cells with a sheet."""
    if not line.isascii():
        line = "".join(one for one in line if unicodedata.category(one) != "Cf")
    return line.strip(' \t\u00a0\u202f\u3000,;|"')


def _split(line: str) -> tuple[str, str | None]:
    if pair := _among_columns(line):
        return pair
    if len(line) < 200 and (match := _WORD_FIRST.fullmatch(line) or _COUNT_FIRST.fullmatch(line)):
        return match["word"], match["count"]
    return line, None


def _among_columns(line: str) -> tuple[str, str] | None:
    """In a wider table, the first word and the first number after it."""
    delimiter = next((mark for mark in "\t;|," if mark in line), ",")
    if line.count(delimiter) < 2 or len(line) > 2000:
        return None
    cells = (cell.strip(' "') for cell in next(csv.reader([line], delimiter=delimiter)))
    word = next(filter(_is_word, cells), None)
    count = next((cell for cell in cells if re.fullmatch(_NUMBER, cell)), None)
    return (word, count) if word and count else None


def _is_header(line: str) -> bool:
    """Whether a line names a column of words and another. Any other may be a mistyped entry."""
    names = [name for name in re.split(_EDGE, line.lower()) if name]
    unnumbered = not any(name[0].isdigit() for name in names)
    return len(names) > 1 and unnumbered and not _COLUMNS.isdisjoint(names)


def _is_word(word: str) -> bool:
    bare = word.replace("'", "").replace("’", "").replace("-", "")
    return 0 < len(bare) <= len(word) <= _MAX_WORD_LENGTH and all(map(is_letter, bare))


def _weights(cells: list[tuple[int, str | None]]) -> list[int]:
    """Whole counts. Only their ratios matter, so frequencies with decimals are scaled.

    A line with no count, among lines that have one, counts as the rarest word does.
    """
    written = {line: _GROUP_MARKS.sub("", count) for line, count in cells if count is not None}
    # A mark is a decimal one if any number uses it as no thousands' separator is used.
    decimal = {
        max(".,", key=count.rfind)
        for count in written.values()
        if ("." in count or "," in count) and not _GROUPED.fullmatch(count)
    }
    marks = {ord(mark): "." if mark in decimal else "" for mark in ".,"}
    values = {}
    for line, count in written.items():
        try:
            values[line] = float(count.translate(marks))
        except ValueError:
            values[line] = -1.0
        if not 0 <= values[line] < 1e100:
            raise InputError(f"line {line}: {count!r} is not a count of 0 or more")
    most = max(values.values())
    whole = most <= _MAX_COUNT and all(value.is_integer() for value in values.values())
    counts = {
        line: max(1, round(value if whole else value / most * 1e8)) if value else 0
        for line, value in values.items()
    }
    rarest = min(filter(None, counts.values()), default=1)
    return [counts.get(line, rarest) for line, _ in cells]
