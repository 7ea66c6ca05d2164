"""Text that BrainFlow writes: bare columns, whose meaning depends on the board."""

import re
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

from p300.errors import InputError
from p300.recordings.formats.numbers import Layout, Table, table_source
from p300.recordings.formats.source import Hints, Source, numbered_channels

_UNIX_TIME = 1e9


@dataclass(frozen=True)
class Board:
    name: str
    number: int
    rate_hz: float
    width: int
    layout: Layout


@cache
def boards() -> tuple[Board, ...]:
    """The layouts in `boards.tsv`, so that reading a file needs no device library."""
    table = files("p300.recordings.formats").joinpath("boards.tsv").read_text("utf-8")
    found = []
    for row in table.splitlines()[1:]:
        name, *cells, labels = row.split("\t")
        number, rate_hz, width, first, count, counter, time, marker = map(int, cells)
        channels = numbered_channels(count) if labels == "n/a" else tuple(labels.split())
        layout = Layout(range(first, first + count), channels, counter, time, (marker,))
        found.append(Board(name, number, float(rate_hz), width, layout))
    return tuple(found)


def read(table: Table, hints: Hints) -> Source:
    if hints.board is None:
        return table_source("BrainFlow", table, _layout_from_hints(table, hints), None, hints)
    wanted = re.sub(r"(?<=\w)[ -]", "_", hints.board.strip().lower()).replace("_board", "")
    board = next((b for b in boards() if wanted in (b.name, str(b.number))), None)
    if board is None:
        raise InputError(f"--board {hints.board} is no board that is known; {_fitting(table)}")
    if board.width != table.width:
        raise InputError(
            f"has {table.width} columns, but --board {board.name} writes {board.width}; "
            f"{_fitting(table)}"
        )
    source = table_source("BrainFlow", table, board.layout, board.rate_hz, hints)
    return replace(source, simulated=board.name == "synthetic")


def _layout_from_hints(table: Table, hints: Hints) -> Layout:
    """What nearly all boards share: a counter, then the EEG, and at the end time and marker."""
    if hints.rate_hz is None or hints.channels is None:
        raise InputError(
            "does not state its sampling rate or what its columns hold; give --board, or --rate "
            f"and --channels; {_fitting(table)}"
        )
    count, width = len(hints.channels), table.width
    if count + 3 > width or not table.columns([width - 2])[0, 0] > _UNIX_TIME:
        raise InputError(
            f"is not laid out as BrainFlow text with {count} channels: a packet number, the EEG, "
            "and Unix time and a marker as the last two columns; check --channels, or give --board"
        )
    return Layout(range(1, count + 1), hints.channels, 0, width - 2, (width - 1,))


def _fitting(table: Table) -> str:
    names = ", ".join(board.name for board in boards() if board.width == table.width)
    return f"boards that write {table.width} columns: {names or 'none'}"
