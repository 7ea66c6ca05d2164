"""Cells of a CSV file that Excel, pandas and R all read, and that cannot run as formulas."""

import json
import re
from datetime import date

_LONE_SIGNS = frozenset("=+-@")
_SIGN = r"[-=+@\uff0d\uff1d\uff0b\uff20]"  # Some spreadsheets take the full-width forms too.
# A spreadsheet that expects another separator also starts a cell after any of these.
_INNER_START = r"(?<=[;\t\r\n])"
_NEEDS_GUARD = re.compile(rf"""^(?=['\t\r]|[\s"]*{_SIGN})|{_INNER_START}(?='|[ "]*{_SIGN})""")
_GUARD = re.compile(rf"(?:^|{_INNER_START})'")


def safe_cell(text: str) -> str:
    """Put an apostrophe before whatever could start a formula. A lone sign cannot, and stays."""
    return text if text in _LONE_SIGNS else _NEEDS_GUARD.sub("'", text)


def plain_cell(text: str) -> str:
    """Undo `safe_cell`."""
    return _GUARD.sub("", text)


def csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"  # Excel, pandas and R all read this spelling.
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list | tuple | dict):
        return safe_cell(json.dumps(value, ensure_ascii=False))
    return safe_cell(str(value))
