"""Neuroelectrics' `.easy` text: EEG in nanovolts, perhaps motion, then a trigger and Unix time."""

from dataclasses import replace
from pathlib import Path

from p300.errors import InputError
from p300.recordings.formats.columns import Layout, table_source
from p300.recordings.formats.numbers import read_numbers
from p300.recordings.formats.source import Hints, Source, numbered_channels

RATE_HZ = 500.0

_SIZES = (8, 20, 32)
# Beside the EEG: a trigger and the time, and perhaps an added sensor and three axes of motion.
_N_OTHERS = (2, 3, 5, 6)


def read(path: Path, hints: Hints) -> Source:
    table = read_numbers(path)
    count = next((size for size in _SIZES if table.width - size in _N_OTHERS), None)
    if count is None:
        raise InputError(
            f"has {table.width} columns, which fits no Enobio of 8, 20 or 32 channels; save it as "
            "CSV with a first line that names each column, and its unit as in Cz (nV)"
        )
    last = table.width - 1
    layout = Layout(range(count), numbered_channels(count), None, last, (last - 1,))
    table = replace(table, units=["nV"] * count + [""] * (table.width - count))
    return table_source("Enobio", table, layout, RATE_HZ, hints)
