"""The error that Oddball raises for something a person can put right, and its plain wording."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pydantic import ValidationError
from pydantic_core import ErrorDetails

Place = tuple[str | int, ...]
"""The keys, and positions in lists, that lead down to a field."""

_MOST_LISTED = 10
_BOUNDS = {"ge": "at least", "gt": "more than", "le": "at most", "lt": "less than"}
_MUST_BE = {
    "int_parsing_size": "a smaller number",
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string_unicode": "text with no broken character",
    "string": "text, in double quotes",
    "list": "a list, in square brackets",
    "tuple": "a list, in square brackets",
    "dict": "an object, in curly brackets",
    "model": "an object, in curly brackets",
    "dataclass": "an object, in curly brackets",
    "uuid": "a UUID",
    "date": "a date, such as 2025-03-31 or 2025-03-31T14:00Z",
    "timezone": "a time with its zone, such as 2025-03-31T14:00Z",
}
_PATTERNS = {
    r"^[a-z0-9][a-z0-9-]*$": "it takes small letters, digits and hyphens, with no hyphen first",
    r"\S": "it must not be blank",
    r"^[^\x00-\x1f]+$": "it must be one line of text",
}
# Pydantic puts the names of types into the place of an error in a union or a key.
_TYPE_NAME = re.compile(r"\[key\]|[a-z-]+\[.+\]|(constrained-)?(float|int|str|bool)")


class InputError(ValueError):
    """Bad input. The message names the cause and is fit to show as it is."""


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with a document, such as a protocol.

    places: the field at fault, then any others at which it could be mended.
    bound: the limit that the cause ends in, so that a form can give it in another unit.
    mismatch: the field is sound in itself, and does not suit another part of the document.
    part: the part in words, such as "stage 'practice'".
    """

    cause: str
    places: tuple[Place, ...] = ((),)
    bound: float | None = None
    mismatch: bool = False
    part: str = ""

    def __str__(self) -> str:
        path = ".".join(map(str, self.places[0]))
        return ": ".join(filter(None, (path, self.part, self.cause)))


class FieldError(InputError):
    """Bad input that is known to lie in certain fields, each given as a path such as "a.b"."""

    def __init__(self, cause: str, *paths: str, mismatch: bool = False) -> None:
        super().__init__(cause)
        places = tuple(tuple(path.split(".")) for path in paths)
        self.faults = [Fault(cause, places or ((),), mismatch=mismatch)]

    @classmethod
    def of(cls, faults: Sequence[Fault]) -> "FieldError":
        error = cls(listed(faults))
        error.faults = list(faults)
        return error


@contextmanager
def about(name: object) -> Iterator[None]:
    """Put the name of a file or run in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{name}:"):
            raise
        raise InputError(f"{name}: {error}") from error


@contextmanager
def blaming(*paths: str, mismatch: bool = False) -> Iterator[None]:
    """Lay any `InputError` raised inside to these fields."""
    try:
        yield
    except InputError as error:
        raise FieldError(str(error), *paths, mismatch=mismatch) from error


def explain(error: ValidationError) -> str:
    """Say in one line which fields broke a schema, and how."""
    return listed(faults_of(error))


def listed(faults: Sequence[Fault], worded: Callable[[Fault], str] = str) -> str:
    more = len(faults) - _MOST_LISTED
    return "; ".join(map(worded, faults[:_MOST_LISTED])) + (f"; and {more} more" * (more > 0))


def faults_of(error: Exception, *within: str | int) -> list[Fault]:
    """The faults behind an error, in plain words. within: the place of what was checked."""
    if isinstance(error, ValidationError):
        problems = error.errors(include_url=False)
        # A list whose entries were refused also counts as too short.
        parents = {each["loc"][:n] for each in problems for n in range(len(each["loc"]))}
        faults = [
            fault
            for each in problems
            if each["type"] != "too_short" or each["loc"] not in parents
            for fault in _faults(each)
        ]
    else:
        faults = error.faults if isinstance(error, FieldError) else [Fault(str(error))]
    moved = (replace(f, places=tuple((*within, *place) for place in f.places)) for f in faults)
    return list(dict.fromkeys(moved))


def _faults(problem: ErrorDetails) -> list[Fault]:
    place = tuple(key for key in problem["loc"] if not _TYPE_NAME.fullmatch(str(key)))
    context = problem.get("ctx", {})
    if isinstance(context.get("error"), Exception):
        return faults_of(context["error"], *place)
    for key, words in _BOUNDS.items():
        if isinstance(bound := context.get(key), int | float):
            return [Fault(f"it must be {words} {bound:.12g}", (place,), bound)]
    return [Fault(_cause(problem), (place,))]


def _cause(problem: ErrorDetails) -> str:
    kind, context = problem["type"], problem.get("ctx", {})
    if kind in ("extra_forbidden", "unexpected_keyword_argument"):
        return "there is no such field; check its spelling"
    if kind.startswith("missing"):
        return "it is missing"
    if problem["input"] is None or context.get("min_length") == 1:
        return "it must not be empty"
    unit = "characters" if kind.startswith("string") else "entries"
    if "min_length" in context:
        return f"it needs at least {context['min_length']} {unit}"
    if "max_length" in context:
        return f"it may have at most {context['max_length']} {unit}"
    if "pattern" in context:
        return _PATTERNS.get(context["pattern"], "it has a character or a form that is not allowed")
    if choices := context.get("expected", context.get("expected_tags")):
        return f"it must be one of {choices}"
    if "discriminator" in context:
        return f"it needs the field {context['discriminator']}"
    if kind == "json_invalid":
        return f"it is not JSON: {context['error']}"
    wanted = next((words for start, words in _MUST_BE.items() if kind.startswith(start)), None)
    return f"it must be {wanted}" if wanted else problem["msg"].replace("Input should", "it must")
