"""Work out from the data which factors are within subjects, and which subjects count."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import isfinite
from typing import TypeVar

import numpy as np

from p300.arrays import Floats, Ints

T = TypeVar("T")
Levels = tuple[str, ...]
Cells = Mapping[Levels, Mapping[str, float | None]]


class UntestableError(Exception):
    """The design supports no test. The message says why, as a sentence."""


@dataclass(frozen=True, eq=False)
class Layout:
    """The subjects who have every value that the design asks of them.

    levels, within: for each factor, its levels, and whether each subject has all of them.
    values: shape (n_subjects, n_conditions), over the crossed within-subject factors.
    groups: each subject's place among the crossed between-subject factors.
    """

    levels: list[list[str]]
    within: list[bool]
    subjects: list[str]
    values: Floats
    groups: Ints

    def crossed(self, within: bool) -> list[Levels]:
        """The conditions, or the groups. With no factor of that kind there is one, with no name."""
        return list(product(*of_kind(self.levels, self.within, within)))


def of_kind(items: Sequence[T], kinds: Sequence[bool], within: bool) -> list[T]:
    """Of items that stand for the factors in order, those of the factors of one kind."""
    return [item for item, kind in zip(items, kinds, strict=True) if kind == within]


def by_subject(cells: Cells) -> dict[str, dict[Levels, float]]:
    found: dict[str, dict[Levels, float]] = defaultdict(dict)
    for levels, values in cells.items():
        for subject, value in values.items():
            own = found[subject]
            if value is not None and isfinite(value):
                own[levels] = value
    return dict(sorted(found.items()))


def levels_and_kinds(cells: Cells, factors: Sequence[str]) -> tuple[list[list[str]], list[bool]]:
    """Each factor's levels, and whether it varies within subjects."""
    subjects = [own for own in by_subject(cells).values() if own]
    filled = {cell for own in subjects for cell in own}
    if not filled:
        raise UntestableError("No subject has a value, so there is nothing to test.")
    levels = [list(dict.fromkeys(cell[at] for cell in cells)) for at in range(len(factors))]
    for factor, names in zip(factors, levels, strict=True):
        if len(names) < 2:
            raise UntestableError(f"There is only one level of {factor} ({names[0]}) to compare.")
    if empty := [cell for cell in product(*levels) if cell not in filled]:
        if (
            len(factors) == 2
            and len(filled) == max(len(set(one)) for one in zip(*filled, strict=True)) > 1
        ):
            raise UntestableError(
                f"The factors {factors[0]} and {factors[1]} are confounded: the level of one "
                "gives the level of the other, so their effects can't be told apart."
            )
        more = f", or for {len(empty) - 1} more" if len(empty) > 1 else ""
        raise UntestableError(
            f"No subject has a value for {named(empty[0])}{more}. A test needs every "
            f"{'combination of levels' if len(factors) > 1 else 'level'}."
        )
    within = []
    for at, factor in enumerate(factors):
        several = sum(len({cell[at] for cell in own}) > 1 for own in subjects)
        if 0 < several < len(subjects) / 2:
            raise UntestableError(
                f"Of {len(subjects)} subjects, {several} had more than one level of {factor} and "
                "the others had one. A factor must be either within or between subjects."
            )
        within.append(several > 0)
    return levels, within


def lay_out(
    cells: Cells, levels: list[list[str]], within: list[bool], dropped: dict[str, str]
) -> Layout:
    """Arrange the values, less the subjects in `dropped`, to which those who lack one are added."""
    conditions = list(product(*of_kind(levels, within, True)))
    places = {group: at for at, group in enumerate(product(*of_kind(levels, within, False)))}
    subjects, rows, groups = [], [], []
    for subject, own in by_subject(cells).items():
        values = {tuple(of_kind(cell, within, True)): value for cell, value in own.items()}
        if len(values) < len(conditions):
            dropped[subject] = "a value is missing"
        elif subject not in dropped:
            subjects.append(subject)
            rows.append([values[condition] for condition in conditions])
            groups.append(places[tuple(of_kind(next(iter(own)), within, False))])
    table = np.array(rows, dtype=float).reshape(len(rows), len(conditions))
    return Layout(levels, within, subjects, table, np.array(groups, dtype=np.int64))


def named(levels: Sequence[str]) -> str:
    return " with ".join(levels)
