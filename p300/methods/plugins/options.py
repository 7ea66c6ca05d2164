"""A plug-in's options, read from its function's signature and docstring."""

import inspect
import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pydantic import JsonValue, TypeAdapter, ValidationError

_KINDS_BY_DEFAULT = {bool: bool, int: int | float, float: float, str: str}
_ANYTHING: TypeAdapter[Any] = TypeAdapter(JsonValue)


@dataclass(frozen=True)
class Option:
    """One keyword of the function. default: as JSON; None also where it is `required`."""

    adapter: TypeAdapter[Any] = _ANYTHING
    default: JsonValue = None
    required: bool = False
    help: str = ""

    def read(self, value: JsonValue) -> Any:
        """The value as the function takes it. Raises `ValidationError`."""
        return self.adapter.validate_json(json.dumps(value), strict=True)

    def takes(self, value: JsonValue) -> bool:
        try:
            self.read(value)
        except ValidationError:
            return False
        return True


def options_of(function: Callable[..., Any]) -> dict[str, Option]:
    """Each keyword, but for those whose default JSON can't hold, which always keep it."""
    options = {}
    for name, parameter in _signature(function).parameters.items():
        if parameter.kind not in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            continue
        required = parameter.default is parameter.empty
        try:
            default = None if required else _as_json(parameter.default)
        except (TypeError, ValueError):
            continue
        text = _help(inspect.getdoc(function) or "", name)
        typed = Option(_adapter(parameter), default, required, text)
        options[name] = (
            typed if required or typed.takes(default) else Option(_ANYTHING, default, False, text)
        )
    return options


def takes_any_keyword(function: Callable[..., Any]) -> bool:
    return any(one.kind is one.VAR_KEYWORD for one in _signature(function).parameters.values())


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    with suppress(Exception):  # An annotation may name what only a type checker imports.
        return inspect.signature(function, eval_str=True)
    return inspect.signature(function)


def _as_json(value: Any) -> JsonValue:
    read: JsonValue = json.loads(json.dumps(value, allow_nan=False))
    return read


def _adapter(parameter: inspect.Parameter) -> TypeAdapter[Any]:
    kind = parameter.annotation
    if kind is parameter.empty or isinstance(kind, str):
        kind = _KINDS_BY_DEFAULT.get(type(parameter.default), JsonValue)
    try:
        adapter: TypeAdapter[Any] = TypeAdapter(kind | None if parameter.default is None else kind)
        adapter.json_schema()
    except Exception:  # Pydantic has several errors for a type that JSON can't stand for.
        return _ANYTHING
    return adapter


def _help(docstring: str, name: str) -> str:
    """A keyword's meaning, in NumPy's style, or else in Google's, Sphinx's or as "name: text"."""
    more = r"(?:\n\1 +\S.*)"
    for pattern in (
        rf"^( *){name} :.*({more}+)",
        rf"^( *)(?::param )?{name}(?: \(.*?\))?:(.*{more}*)",
    ):
        if found := re.search(pattern, docstring, re.MULTILINE):
            text = " ".join(found[2].split())
            return text[:1].upper() + text[1:]
    return ""
