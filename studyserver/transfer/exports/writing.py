"""Labels, tables and JSON as BIDS wants them."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from p300.cells import safe_cell

MISSING = "n/a"
MAX_LABEL_CHARS = 40

Row = dict[str, object]
File = tuple[str, Iterable[bytes]]
"""A path inside the export, and its contents in pieces."""

_FORMULA_STARTS = ("=", "+", "-", "@")
_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")


class Safe(str):
    """A cell that is already safe for a spreadsheet."""


def labels_for(names: Iterable[str], *, otherwise: str) -> dict[str, str]:
    """Letters and digits for each name, distinct even where a file system ignores case.

    A name that is a label already keeps it, so `sub-SIM01` is never the subject SIM-01.
    """
    plain = {name: _letters_and_digits(name) or otherwise for name in names}
    labels: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(plain, key=lambda name: plain[name] != name):
        label, number = plain[name], 1
        while label.lower() in taken:
            number += 1
            label = f"{plain[name]}x{number}"
        taken.add(label.lower())
        labels[name] = label
    return labels


def symbols_cell(symbols: Sequence[str]) -> Safe:
    """Symbols with blanks between them, in an order that no spreadsheet takes for a formula.

    If every order would be taken for one, a blank goes in front. A lone sign is no formula.
    """
    first = next((at for at, each in enumerate(symbols) if not each.startswith(_FORMULA_STARTS)), 0)
    text = " ".join([*symbols[first:], *symbols[:first]])
    risky = text.startswith(_FORMULA_STARTS) and len(text) > 1 and not _NUMBER.fullmatch(text)
    return Safe(f" {text}" if risky else text)


def text_cell(text: str) -> str:
    """Make text a safe cell. BIDS allows no tab, line end or empty cell."""
    if _NUMBER.fullmatch(text):
        return text
    return safe_cell(re.sub(r"[\t\r\n]", " ", text)) if text.strip() else MISSING


def table_file(path: str, columns: Iterable[str], rows: Iterable[Mapping[str, object]]) -> File:
    text, names = io.StringIO(), list(columns)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)
    return path, [text.getvalue().encode()]


def json_file(path: str, content: object) -> File:
    return path, [(json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode()]


def described(columns: Mapping[str, str]) -> dict[str, dict[str, object]]:
    """The sidecar of a table."""
    return {name: {"Description": meaning} for name, meaning in columns.items()}


def with_levels(description: str, levels: Sequence[str]) -> dict[str, object]:
    """A column's entry in a sidecar. The validator misreads a quoted cell, so `"` gets no list."""
    if not levels or any('"' in level for level in levels):
        return {"Description": description}
    return {"Description": description, "Levels": {text_cell(level): level for level in levels}}


def _cell(value: object) -> str:
    if isinstance(value, Safe):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return text_cell(value)
    return MISSING if value is None else str(value)


def _letters_and_digits(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name))[:MAX_LABEL_CHARS]
