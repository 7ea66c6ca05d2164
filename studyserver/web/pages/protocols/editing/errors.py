"""A fault as a sentence, in the labels and units that a form shows."""

import re
from collections.abc import Mapping

from p300.errors import Fault

_UNIT = re.compile(r" \((ms|Hz|µV)\)$")
# What is in quotes is the user's own text, and stays as it is.
_QUOTED_OR_KEY = re.compile(r"""(?<!\w)'.*?'(?!\w)|".*?"|\b([a-z]+(?:_[a-z]+)+)\b""")
_ABOUT_A_FIELD = ("it must", "it takes", "it may")


def field_error(fault: Fault, label: str, labels: Mapping[str, str]) -> str:
    """Word a fault for the field with this label. labels: of the form's fields, by their keys."""
    cause = _without_keys(fault.cause, labels)
    unit = found[1] if (found := _UNIT.search(label)) else ""
    if fault.bound is not None:
        bound = fault.bound * (1000 if unit == "ms" else 1)
        cause = f"{cause.rpartition(' ')[0]} {bound:.12g} {unit}".strip()
    if cause.startswith("it "):
        is_own = not fault.part or cause.startswith(_ABOUT_A_FIELD)
        cause = (_named(label) if is_own else fault.part) + cause.removeprefix("it")
    return _sentence(cause)


def plain_error(fault: Fault) -> str:
    """Word a fault where its field is not shown."""
    return _sentence(": ".join(filter(None, (fault.part, _without_keys(fault.cause, {})))))


def _without_keys(cause: str, labels: Mapping[str, str]) -> str:
    def replace(match: re.Match[str]) -> str:
        if (key := match[1]) is None:
            return match[0]
        plain = re.sub(r"_(s|hz|uv)$", "", key).replace("_", " ")
        return _named(labels[key]) if key in labels else plain

    return _QUOTED_OR_KEY.sub(replace, cause)


def _named(label: str) -> str:
    return f"“{_UNIT.sub('', label)}”"


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."
