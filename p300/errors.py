"""The one error that Oddball raises for something a person can put right."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError


class InputError(ValueError):
    """Bad input. The message names the cause and is fit to show as it is."""


@contextmanager
def about(name: object) -> Iterator[None]:
    """Put the name of a file or run in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{name}:"):
            raise
        raise InputError(f"{name}: {error}") from error


def explain(error: ValidationError) -> str:
    """Say in one line which fields broke a schema, and how."""
    causes = []
    for problem in error.errors():
        place = ".".join(str(part) for part in problem["loc"])
        cause = problem["msg"].removeprefix("Value error, ")
        causes.append(f"{place}: {cause}" if place else cause)
    return "; ".join(causes)
