"""Dividing runs for training and testing: by selection, since neighbouring epochs overlap."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from p300.recordings.run import Run

Split = tuple[list[Run], list[Run]]


def both_halves(runs: Sequence[Run]) -> list[Split]:
    """(training, test): the earlier selections and the later ones, then the other way round.

    A run that straddles the middle keeps its whole signal, but only one half's flashes.
    """
    places = [(index, selection) for index, run in enumerate(runs) for selection in run.targets]
    middle = len(places) // 2
    earlier, later = (
        keep_selections(runs, set(places[:middle])),
        keep_selections(runs, set(places[middle:])),
    )
    return [(earlier, later), (later, earlier)]


def shuffle_labels(run: Run, rng: np.random.Generator) -> Run:
    """Deal out each step's lit symbols anew among its flashes, which parts labels from the EEG."""
    steps: dict[tuple[int, int], list[int]] = {}
    for row, flash in enumerate(run.flashes):
        steps.setdefault((flash.selection, flash.step), []).append(row)
    flashes = list(run.flashes)
    for rows in steps.values():
        for row, other in zip(rows, rng.permutation(rows), strict=True):
            flashes[row] = replace(run.flashes[row], lit=run.flashes[other].lit)
    return replace(run, flashes=tuple(flashes))


def keep_selections(runs: Sequence[Run], places: Collection[tuple[int, int]]) -> list[Run]:
    parts = [
        replace(run, flashes=tuple(f for f in run.flashes if (index, f.selection) in places))
        for index, run in enumerate(runs)
    ]
    return [part for part in parts if part.flashes]
