"""The arrays of a MATLAB file as one flat list, and which of them is the signal."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from typing import Any

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.formats.bci2000_states import STATE_NAMES

MAX_VARIABLES = 20_000
EVENT_TABLES = r"events?|evt|ev|markers?|mrk|flash(es)?|trig(ger)?s?|stim(s|uli)?"

_SHORTEST_SIGNAL = 64
_MOST_CODES = 256
_MOST_LISTED = 24
_NO_SIGNAL = {
    *("event", "events", "marker", "markers", "flash", "trialinfo", "sampleinfo", "trl"),
    *("time", "times", "timestamps", "t"),
    *(name.lower() for name in STATE_NAMES),
}


@dataclass(frozen=True, eq=False)
class Variable:
    """An array of numbers or of texts.

    path: as MATLAB would name it, such as `data{2}.X`. fields, cells: its names and its indices.
    """

    path: str
    fields: tuple[str, ...]
    cells: tuple[int, ...]
    value: Any

    def __str__(self) -> str:
        shape = "×".join(map(str, self.value.shape)) or "1"
        return f"{self.path} ({shape if self.is_numeric else 'text'})"

    @property
    def name(self) -> str:
        """The last of its names, in lower case and without underscores."""
        return self.fields[-1].lower().replace("_", "")

    @property
    def is_numeric(self) -> bool:
        return self.value.dtype.kind in "biuf"


def flatten(variables: dict[str, Any]) -> list[Variable]:
    """Every array in the structures and cells of a file."""
    named = {name: value for name, value in variables.items() if not name.startswith(("__", "#"))}
    found = list(islice(_walk(Variable("", (), (), named)), MAX_VARIABLES + 1))
    if len(found) > MAX_VARIABLES:
        raise InputError(f"has more than the limit of {MAX_VARIABLES:,} arrays")
    return found


def listing(variables: Sequence[Variable]) -> str:
    """The largest variables with their shapes."""
    largest = sorted(variables, key=lambda one: -one.value.size)[:_MOST_LISTED]
    more = f" and {len(variables) - len(largest)} more" if len(variables) > len(largest) else ""
    return (", ".join(map(str, largest)) or "none") + more


def choose_signal(variables: Sequence[Variable], wanted: str | None) -> Variable:
    """The variable that is named, or lies in the structure that is named, or the only signal."""
    arrays = [v for v in variables if v.is_numeric and max(v.value.shape, default=0) > 1]
    if wanted is not None:
        wanted = wanted.strip().replace("(", "{").replace(")", "}")
        if exact := [one for one in arrays if one.path == wanted]:
            return exact[0]
        arrays = [one for one in arrays if f".{wanted}." in f".{one.path}."]
    fitting = [one for one in arrays if _could_be_signal(one)]
    fitting = [one for one in fitting if one.value.ndim > 1] or fitting
    largest = max((one.value.size for one in fitting), default=0)
    fitting = [one for one in fitting if 50 * one.value.size > largest]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise InputError(
            f"has {len(fitting)} variables that could be the signal; choose one of "
            f"{listing(fitting)} with --stream"
        )
    lack = "that looks like a signal" if wanted is None else f"called {wanted!r} with a signal"
    raise InputError(
        f"has no variable {lack}; its variables are {listing(variables)}; name one with --stream"
    )


def beside(signal: Variable, variables: Sequence[Variable]) -> list[Variable]:
    """The variables that may describe a signal, nearest first, and none of another run."""

    def shared(one: Variable, other: Variable) -> int:
        pairs = zip(one.fields[:-1], other.fields[:-1], strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))

    rivals = {
        one.fields[:-1]: one
        for one in variables
        if one.value.ndim > 1 and 50 * one.value.size > signal.value.size and _could_be_signal(one)
    }
    near = [
        one
        for one in variables
        if one is not signal
        and one.cells == signal.cells[: len(one.cells)]
        and all(shared(one, rival) <= shared(one, signal) for rival in rivals.values())
    ]
    return sorted(near, key=lambda one: (-shared(one, signal), len(one.fields)))


def is_stepwise(values: Floats) -> bool:
    """Whether these are whole numbers that mostly stay as they are, as on a trigger line."""
    values = np.nan_to_num(values.ravel().astype(float))
    if not np.array_equal(values, np.rint(values)):
        return False
    levels = np.unique(values)
    return len(levels) <= 2 or (len(levels) <= _MOST_CODES and np.mean(np.diff(values) == 0) > 0.6)


def _could_be_signal(one: Variable) -> bool:
    value = one.value
    if (
        not one.is_numeric
        or one.name in _NO_SIGNAL
        or max(value.shape, default=0) < _SHORTEST_SIGNAL
    ):
        return False
    return not is_stepwise(value.T if value.shape[0] > value.shape[-1] else value)


def _walk(at: Variable) -> Iterator[Variable]:
    value = at.value
    if isinstance(value, dict):
        for name, inner in sorted(value.items()):
            if name != "previous":  # FieldTrip's history repeats the events of earlier steps.
                path = f"{at.path}.{name}".lstrip(".")
                yield from _walk(Variable(path, (*at.fields, name), at.cells, inner))
    elif isinstance(value, list) and all(map(_is_single, value)):
        empty = "" if any(isinstance(item, str) for item in value) else np.nan
        items = [np.asarray(item).item() if np.size(item) else empty for item in value]
        yield replace(at, value=np.array(items, dtype=object if empty == "" else None))
    elif _is_event_cells(at):
        columns = {"onset": [row[0] for row in value], "value": [row[-1] for row in value]}
        if isinstance(value[0][0], str):
            columns = {"onset": columns["value"], "value": columns["onset"]}
        yield from _walk(replace(at, value=columns))
    elif isinstance(value, list):
        for number, inner in enumerate(value, start=1):
            path = f"{at.path}{{{number}}}"
            yield from _walk(Variable(path, at.fields, (*at.cells, number), inner))
    elif isinstance(value, np.ndarray | np.generic | str | int | float) and np.size(value):
        yield replace(at, value=np.asarray(value))


def _is_single(item: Any) -> bool:
    return isinstance(item, str | int | float | np.generic) or (
        isinstance(item, np.ndarray) and item.size <= 1
    )


def _is_event_cells(at: Variable) -> bool:
    """Whether this is a cell array with a row for each event: its place and its code."""
    return (
        isinstance(at.value, list)
        and re.fullmatch(EVENT_TABLES, at.name) is not None
        and all(
            isinstance(row, list) and len(row) == 2 and all(map(_is_single, row))
            for row in at.value
        )
    )
