"""Text from the OpenBCI GUI: with a row of column names since version 5, and without before."""

import re
from dataclasses import replace

from p300.errors import InputError
from p300.recordings.formats.columns import Layout, table_source
from p300.recordings.formats.numbers import Table
from p300.recordings.formats.source import Hints, Source, numbered_channels

_BOARD_SIZES = (16, 8, 4)
_N_ACCELEROMETER = 3
_UNIX_TIME = 1e9


def claims(table: Table) -> bool:
    return re.search("OpenBCI Raw|EXG.Channel", table.title, re.IGNORECASE) is not None


def read(table: Table, hints: Hints) -> Source:
    layout = _named_layout(table) or _old_layout(table)
    layout = layout.with_the_rest(table, dict(enumerate(table.names)))
    source = table_source("OpenBCI GUI", table, layout, _stated(table, "Sample Rate"), hints)
    return replace(source, simulated=re.search("Board.*Synthetic", table.title) is not None)


def _named_layout(table: Table) -> Layout | None:
    def named(pattern: str) -> list[int]:
        names = (re.sub("[_.]", " ", name.lower()) for name in table.names)
        return [place for place, name in enumerate(names) if re.fullmatch(pattern, name)]

    eeg = named(r"e[xe]g channel \d+")
    counter, time = (next(iter(named(name)), None) for name in ("sample index", "timestamp"))
    layout = Layout(eeg, numbered_channels(len(eeg)), counter, time, named("marker( channel)?"))
    return layout if eeg else None


def _old_layout(table: Table) -> Layout:
    """The index, the EEG, an accelerometer and, in later versions, the time."""
    fitting = (size for size in _BOARD_SIZES if size + _N_ACCELEROMETER < table.width)
    count = int(_stated(table, "Number of channels") or next(fitting, 0))
    if not 0 < count < table.width:
        raise InputError(f"has {table.width} columns, too few for its index and its EEG channels")
    last = table.rows[0].split(table.delimiter)[table.width - 1].strip()
    timed = re.fullmatch(r"\d+(\.\d*)?", last) is not None and float(last) > _UNIX_TIME
    time = table.width - 1 if timed else None
    return Layout(range(1, count + 1), numbered_channels(count), 0, time)


def _stated(table: Table, name: str) -> float | None:
    match = re.search(rf"{name}\s*=\s*(\d+([.,]\d+)?)", table.title, re.IGNORECASE)
    return float(match[1].replace(",", ".")) or None if match else None
