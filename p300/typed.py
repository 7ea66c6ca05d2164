"""Read a number as a person types it."""

import math
import re

from p300.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def typed_number(text: str) -> float:
    """Read a finite number with a decimal point or a decimal comma, and no grouping of digits."""
    plain = text.strip().replace("−", "-")
    if _THOUSANDS_OR_DECIMALS.fullmatch(plain):
        whole, decimal = plain.replace(",", ""), plain.replace(",", ".")
        raise InputError(f"“{plain}” could mean {whole} or {decimal}. Write it as one of those.")
    if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain.replace(",", "."))):
        raise InputError(f"“{plain[:40]}” is not a number. Write one such as 62.5 or 62,5.")
    return value
