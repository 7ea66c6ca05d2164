"""Which rule of a mapping each marker code falls under."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from p300.errors import InputError
from p300.recordings.cells import NARROWED
from p300.recordings.formats import Marker
from p300.recordings.formats.triggers import whole_code
from p300.recordings.mapping import MATCHED, Meaning, Rule

_LONGEST_CODE = 200  # Wildcards look no further: a marker can be a whole XML document.
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\u2019]\d{3})+")
_NUMBERED = re.compile(r"[a-z]?0*(\d+)(?:\.0+)?")


class Code(NamedTuple):
    origin: str
    text: str


def count_codes(markers: Iterable[Marker]) -> Counter[Code]:
    return Counter(Code(marker.origin, marker.code) for marker in markers)


def list_codes(counts: Counter[Code], most: int = 20) -> str:
    """The commonest codes of each origin, on one line."""
    by_origin = defaultdict(list)
    for code, count in counts.most_common():
        by_origin[code.origin].append(f"{code.text[:40]!r} ×{count}")
    return "; ".join(
        f"in {origin}: {', '.join(codes[:most])}"
        + (f" and {len(codes) - most} more" if len(codes) > most else "")
        for origin, codes in by_origin.items()
    )


def match_codes(codes: Iterable[Code], rules: Sequence[Rule]) -> dict[Code, Rule]:
    """The rule of each code that has one. An exact spelling comes first and a wildcard last."""
    forms = {code: _forms(code.text) for code in codes}
    matched: dict[Code, Rule] = {}
    waiting = [rule for rule in rules if not rule.n_wildcards]
    for level in range(len(_forms(""))):
        free = defaultdict(list)
        for code in forms.keys() - matched.keys():
            free[forms[code][level]].append(code)
        for rule in list(waiting):
            wanted = _wanted(rule.marker, level)
            if found := sorted(code for form in wanted for code in free.get(form, ())):
                _check_one_code(rule, found)
                for code in found:
                    _claim(matched, code, rule)
                waiting.remove(rule)
    patterns = [(rule, _pattern(rule.marker)) for rule in rules if rule.n_wildcards]
    for code in sorted(forms.keys() - matched.keys()):
        fitting = [
            one for rule, pattern in patterns if (one := _fit(rule, pattern, code.text)) is not None
        ]
        for rule in fitting:
            if _strictness(rule) == max(map(_strictness, fitting)):
                _claim(matched, code, rule)
    return matched


def number_in_code(text: str) -> int:
    """7 for `7` or `Stimulus/S  7`, and 0 for a code that is no number."""
    number = _forms(text[:_LONGEST_CODE])[3]
    return int(number) if number.isdecimal() else 0


def _forms(text: str) -> tuple[str, ...]:
    """`Stimulus/S  1` as it is, and then as `stimulus/s1`, `s1` and `1`."""
    folded = "".join(text.translate(NARROWED).casefold().split())
    tail = folded.rpartition("/")[2]
    number = _NUMBERED.fullmatch(tail)
    return text.strip(), folded, tail, number[1] if number else whole_code(tail) or tail


def _wanted(marker: str, level: int) -> set[str]:
    """A rule is never shortened, or `Response/R  1` would fit `Stimulus/S  1`."""
    exact, folded, _, number = _forms(marker)
    if level < 3:
        return {folded if level else exact}
    # A spreadsheet may have grouped the digits, so 1.000 is a thousand or one.
    grouped = {re.sub(r"\D", "", folded)} if _GROUPED.fullmatch(folded) else set()
    return {number if whole_code(folded) else folded, *grouped}


def _check_one_code(rule: Rule, found: Sequence[Code]) -> None:
    texts = sorted({code.text for code in found})
    if len(texts) > 1 and rule.meaning is not Meaning.IGNORE:
        raise InputError(
            f"the marker {rule.marker!r} could be {' or '.join(map(repr, texts[:5]))}; write the "
            "one that you mean in full"
        )


def _claim(matched: dict[Code, Rule], code: Code, rule: Rule) -> None:
    rival = matched.setdefault(code, rule)
    if (rival.meaning, rival.symbols) != (rule.meaning, rule.symbols):
        raise InputError(
            f"the code {code.text[:60]!r} fits both {rival.marker!r} and {rule.marker!r}, which "
            "mean different things; give it a rule of its own"
        )


def _pattern(marker: str) -> re.Pattern[str]:
    wildcards = {"*": "(.*)", "?": "(.)"}
    parts = (wildcards.get(letter) or re.escape(letter) for letter in " ".join(marker.split()))
    return re.compile("".join(parts).replace(re.escape(" "), " ?"), re.IGNORECASE)


def _fit(rule: Rule, pattern: re.Pattern[str], text: str) -> Rule | None:
    text = " ".join(text[:_LONGEST_CODE].split())
    match = pattern.fullmatch(text) or pattern.fullmatch(text.rpartition("/")[2])
    if match is None:
        return None
    filling = "".join(match.groups()).split()
    symbols = [
        one for symbol in rule.symbols for one in (filling if symbol == MATCHED else [symbol])
    ]
    if MATCHED in rule.symbols and (
        not filling or (rule.meaning is Meaning.STARTS and filling[1:])
    ):
        return None
    return replace(rule, symbols=tuple(dict.fromkeys(symbols)))


def _strictness(rule: Rule) -> tuple[int, int]:
    return len(rule.marker) - rule.n_wildcards, -rule.marker.count("*")
