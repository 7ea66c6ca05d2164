"""A speller whose keys and BCI2000 states are channels, as in the bigP3BCI data set.

A key's channel is called `SYMBOL_ROW_COLUMN`, and is 1 while the key is lit.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from p300.arrays import Floats, Ints
from p300.recordings.formats.bci2000_speller import flashes_of, key_symbols
from p300.recordings.formats.bci2000_states import (
    STATE_NAMES,
    Stimulus,
    code_markers,
    stimuli_in,
    type_markers,
)
from p300.recordings.formats.source import Marker
from p300.recordings.run import Flash

_KEY = re.compile(r"(.*)_(\d{1,3})_(\d{1,3})")
_SPACE = ("sp", "space")
_CONTRADICTION = "has a StimulusType that fits none of its keys, so it gives markers only"


@dataclass(frozen=True)
class StateChannels:
    """rows: the channels that are keys or states, and so no signal."""

    rows: frozenset[int] = frozenset()
    markers: tuple[Marker, ...] = ()
    flashes: tuple[Flash, ...] = ()
    warnings: tuple[str, ...] = ()


def read_states(labels: Sequence[str], values: Floats, rate_hz: float) -> StateChannels:
    """The markers and flashes in a file's channels, if it has a StimulusCode or a StimulusBegin."""
    known = {name.lower(): name for name in STATE_NAMES}
    rows = {known[label.lower()]: row for row, label in enumerate(labels) if label.lower() in known}
    if rows.keys().isdisjoint(("StimulusCode", "StimulusBegin")):
        return StateChannels()
    states = {name: _whole(values[row]) for name, row in rows.items()}
    keys = sorted(
        (int(match[2]), int(match[3]), match[1], row)
        for row, label in enumerate(labels)
        if (match := _KEY.fullmatch(label)) and np.isin(_whole(values[row]), (0, 1)).all()
    )
    lights = np.array([values[row] > 0.5 for *_, row in keys]).reshape(len(keys), values.shape[1])
    if not np.any(states.get("StimulusCode", 0)):
        states["StimulusCode"] = _whole(lights.any(0) if keys else states.get("StimulusBegin", 0))
    stimuli = stimuli_in(states.get, rate_hz)
    symbols = key_symbols((key, " " if key.lower() in _SPACE else key) for _, _, key, _ in keys)
    width = max((column for _, column, *_ in keys), default=0)
    numbered = {(key[0] - 1) * width + key[1]: s for key, s in zip(keys, symbols, strict=True)}

    def asked(_: int, first: Stimulus) -> str | None:
        targets = states.get("CurrentTarget")
        return None if targets is None else numbered.get(int(targets[first.start]))

    # The middle of a flash, since the keys and the code may change a sample apart.
    middles = [s.start + round(s.duration_s * rate_hz) // 2 for s in stimuli]
    lit = [tuple(compress(symbols, lights[:, middle])) for middle in middles]
    flashes = flashes_of(stimuli, lit, symbols, asked)
    return StateChannels(
        frozenset([*rows.values(), *(row for *_, row in keys)]),
        (*code_markers(stimuli), *type_markers(stimuli)),
        flashes or (),
        (_CONTRADICTION,) if flashes is None else (),
    )


def _whole(values: ArrayLike) -> Ints:
    return np.rint(np.nan_to_num(np.asarray(values, dtype=float))).astype(np.int64)
