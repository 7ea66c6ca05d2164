"""Tell apart runs of different paradigms by what they flash."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from pydantic import ValidationError

from p300.paradigms.inference import infer_paradigm
from p300.paradigms.row_column import RowColumn
from p300.recordings.run import Run


@dataclass(frozen=True)
class Layout:
    """What a run flashes in its first steps. What a later step lights depends on the text.

    usual: the groups that most selections flash. style: what stays when groups are drawn anew.
    """

    groups: frozenset[frozenset[str]]
    usual: frozenset[frozenset[str]]
    style: tuple[object, ...]

    def matches(self, other: "Layout") -> bool:
        shared = self.usual <= other.groups and other.usual <= self.groups
        return self.style == other.style or (shared and bool(self.usual and other.usual))


def layout_of(run: Run) -> Layout:
    steps = {flash.step for flash in run.flashes}
    first = min(steps)
    shown = {(one.selection, frozenset(one.lit)) for one in run.flashes if one.step == first}
    counts = Counter(group for _, group in shown)
    n_selections = len({selection for selection, _ in shown})
    usual = frozenset(group for group, count in counts.items() if count > n_selections / 2)
    is_matrix = False
    with suppress(ValidationError):  # Making the protocol says what is wrong with the flashes.
        is_matrix = isinstance(infer_paradigm([run]), RowColumn)
    symbols = frozenset(symbol for group in counts for symbol in group)
    regions = frozenset(counts) if len(steps) > 1 else None  # These are never drawn anew.
    style = (symbols, regions, max(map(len, counts)) > 1, is_matrix)
    return Layout(frozenset(counts), usual, style)
