"""What a recording's marker codes mean, as its user says in a small table or in one line."""

import re
from dataclasses import dataclass
from enum import StrEnum
from itertools import compress
from pathlib import Path

from p300.errors import InputError, about
from p300.recordings.cells import MISSING, symbols_in, unguarded
from p300.recordings.sheets import read_sheet
from p300.recordings.text import Text, read_sheet_text

MAX_RULES = 2000
MAX_WILDCARDS = 3
EXAMPLE = "2=target, 1=non-target"
MATCHED = "{}"
"""As a symbol, it stands for whatever the wildcards matched."""


class Meaning(StrEnum):
    LIGHTS = "lights"
    STARTS = "starts"
    TARGET = "target"
    NON_TARGET = "non-target"
    UNKNOWN = "unknown"
    IGNORE = "ignore"


PLAIN = (Meaning.TARGET, Meaning.NON_TARGET, Meaning.UNKNOWN)

_LONGEST_RULE = 5000
_MEANING = re.compile(
    r"(?:(?P<LIGHTS>lights?|lit)|(?P<STARTS>starts?|cue)|(?P<TARGET>target)|(?P<UNKNOWN>unknown)"
    r"|(?P<NON_TARGET>non[-\u2010-\u2014_ ]?target|standard)|(?P<IGNORE>ignored?))"
    r"(?:(?::\s*|\.?\s+)(?P<symbols>.*)|\.)?",
    re.IGNORECASE | re.DOTALL,
)
# A comma or a semicolon can be a symbol, so it ends a rule only where another one follows.
_NEXT_RULE = re.compile(r"[,;](?=\s*[^=,;\s][^=,;]*=\s*[A-Za-z])")
_HEADER = re.compile(r"\bmarker\b.*\bmeaning\b|\bmeaning\b.*\bmarker\b", re.IGNORECASE)
_HEADLESS_ROW = re.compile(r"([^=\t;,]+)=(.*?)(?:(?<!\s)[;,])?\s*|([^\t;,]+)[\t;,](.*?)[\t;,]*")


@dataclass(frozen=True)
class Rule:
    """symbols: those that are lit, or the target of the selection that starts, if it is known."""

    marker: str
    meaning: Meaning
    symbols: tuple[str, ...] = ()

    @property
    def n_wildcards(self) -> int:
        return self.marker.count("*") + self.marker.count("?")


@dataclass(frozen=True)
class Mapping:
    """origin: the column of an events table, or the file's stream or channel, that has the codes.

    It is needed where the codes fit more than one, or are in no obvious channel.
    """

    rules: tuple[Rule, ...]
    origin: str | None = None
    warnings: tuple[str, ...] = ()


def read_mapping(path: Path | str) -> Mapping:
    """Read a table with the columns `marker`, `meaning` and perhaps `symbols`, however saved."""
    with about(path):
        return _parse(read_sheet_text(Path(path), hoped=("marker", "meaning")))


def parse_mapping(text: str) -> Mapping:
    """Read rules such as `2=target, 1=non-target`, or a table that was pasted in."""
    return _parse(Text(text.replace("\r\n", "\n").replace("\r", "\n")))


def _parse(text: Text) -> Mapping:
    if text.content.count("\n") > 2 * MAX_RULES or len(text.content) > 500 * MAX_RULES:
        raise InputError(f"the mapping has more than the limit of {MAX_RULES:,} markers")
    has_header = any(_HEADER.search(line[:500]) for line in text.content.split("\n"))
    rules: dict[str, Rule] = {}
    for line, marker, meaning in (_table if has_header else _lines)(text.content):
        with about(f"line {line}" if "\n" in text.content else "the mapping"):
            rule = _rule(marker.strip(), meaning.strip())
            if rules.setdefault(rule.marker, rule) != rule:
                raise InputError(f"the marker {rule.marker!r} has two meanings; keep one")
    if len(rules) > MAX_RULES:
        raise InputError(f"the mapping has more than the limit of {MAX_RULES:,} markers")
    _check_kinds({rule.meaning for rule in rules.values()})
    return Mapping(tuple(rules.values()), warnings=text.warnings)


def _table(content: str) -> list[tuple[int, str, str]]:
    rows = list(
        read_sheet(
            content, required=("marker", "meaning"), optional=("symbols",), may_be_cut=("symbols",)
        )
    )
    cells = [unguarded(row.cells.get("symbols", "")) for row in rows]
    lights = [row.cells["meaning"].lower().startswith("li") for row in rows]
    # As in a flash table, NA and its like are symbols only where some marker lights them.
    keys = {key for cell in compress(cells, lights) for key in cell.split()}
    cells = ["" if cell.lower() in MISSING and cell not in keys else cell for cell in cells]
    return [
        (row.line, unguarded(row.cells["marker"]), f"{row.cells['meaning']} {cell}")
        for row, cell in zip(rows, cells, strict=True)
    ]


def _lines(content: str) -> list[tuple[int, str, str]]:
    listed = []
    for number, line in enumerate(content.split("\n"), 1):
        if not line.strip("\t;, ") or line.lstrip().startswith("#"):
            continue
        for part in _NEXT_RULE.split(line):
            if len(part) > _LONGEST_RULE:
                raise InputError(f"line {number}: a rule is over {_LONGEST_RULE:,} characters long")
            if row := _HEADLESS_ROW.fullmatch(part):
                meaning = row[2] if row[1] else re.sub("[;,]", " ", row[4], count=1)
                listed.append((number, row[1] or row[3], meaning))
            else:
                raise InputError(
                    f"{part.strip()[:60]!r} is not a rule; write MARKER=MEANING, as in "
                    f'"{EXAMPLE}", or a table with the columns marker and meaning'
                )
    return listed


def _rule(marker: str, written: str) -> Rule:
    if not marker:
        raise InputError(f"the meaning {written[:60]!r} has no marker")
    match = _MEANING.fullmatch(written)
    if match is None:
        raise InputError(
            f"the marker {marker[:60]!r} means {written[:60]!r}; write target, non-target, "
            "unknown, ignore, 'lights A B C' or 'starts A'"
        )
    meaning = next(one for one in Meaning if match[one.name])
    rule = Rule(marker, meaning, symbols_in(match["symbols"] or ""))
    if meaning is Meaning.LIGHTS and rule.symbols in ((), ("n/a",)):
        raise InputError(f"the marker {marker!r} lights nothing; list symbols, as in 'lights A B'")
    if meaning is Meaning.STARTS and len(rule.symbols) > 1:
        raise InputError(f"the marker {marker!r} starts a selection, which has only one target")
    if meaning not in (Meaning.LIGHTS, Meaning.STARTS) and rule.symbols:
        raise InputError(
            f"the marker {marker!r} means {written[:60]!r}, but {meaning} takes no symbols; "
            "a marker that announces the target A is 'starts A'"
        )
    if rule.n_wildcards > MAX_WILDCARDS:
        raise InputError(f"the marker {marker!r} has more than {MAX_WILDCARDS} wildcards")
    if MATCHED in rule.symbols and not rule.n_wildcards:
        raise InputError(f"the marker {marker!r} has no wildcard for {MATCHED} to stand for")
    return rule


def _check_kinds(meanings: set[Meaning]) -> None:
    plain = not meanings.isdisjoint(PLAIN)
    if not plain and Meaning.LIGHTS not in meanings:
        raise InputError(f'the mapping makes no marker a flash; an example is "{EXAMPLE}"')
    if plain and not meanings.isdisjoint((Meaning.LIGHTS, Meaning.STARTS)):
        raise InputError(
            "the mapping mixes a speller (lights, starts) with a plain oddball (target, "
            "non-target, unknown); keep to one, and ignore the other markers"
        )
