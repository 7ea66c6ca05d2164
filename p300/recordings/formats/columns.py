"""A table's columns as channels and markers, once a reader has said which holds what."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.formats import timestamps
from p300.recordings.formats.channel_names import is_electrode
from p300.recordings.formats.channels import named_source
from p300.recordings.formats.clock import Clock, places_at, sample_clock
from p300.recordings.formats.heading import NUMBER, stated_rate_hz
from p300.recordings.formats.numbers import MARKER, MARKER_NAME, Table
from p300.recordings.formats.source import AUXILIARY, CODES, Hints, Marker, Source, check_markers
from p300.recordings.formats.triggers import code_text

EEG = "eeg"

_LONGEST_CODE_ROWS = 256
_WORD_OR_TIME = re.compile(r"[^\W\d]{2}|:")
_TRUTHS = {"true": "1", "false": "0"}

Placer = Callable[[Floats], Floats]
"""Turns moments on a table's own clock into seconds from the first sample."""


@dataclass(frozen=True)
class Column:
    """kind: what the format says that it holds, if it says."""

    place: int
    name: str
    kind: str = ""


@dataclass(frozen=True)
class Layout:
    """Which columns of a table hold what, counting from 0."""

    eeg: Sequence[int]
    channels: tuple[str, ...]
    counter: int | None = None
    time: int | None = None
    markers: Sequence[int] = ()
    others: Sequence[Column] = ()

    @property
    def columns(self) -> list[Column]:
        eeg = [Column(*pair, EEG) for pair in zip(self.eeg, self.channels, strict=True)]
        names = (MARKER + f" {n + 1}" * (n > 0) for n in range(len(self.markers)))
        markers = [Column(*pair, CODES) for pair in zip(self.markers, names, strict=True)]
        return [*eeg, *markers, *self.others]

    def with_the_rest(self, table: Table, names: Mapping[int, str]) -> "Layout":
        """Add the remaining columns of numbers, such as a board's pins, which may hold markers."""
        taken = {self.counter, self.time, *(column.place for column in self.columns)}
        first = table.sample(1).columns(range(table.width), lenient=True)[:, 0]
        rest = [
            Column(place, names.get(place) or f"Column {place + 1}", AUXILIARY)
            for place in np.flatnonzero(np.isfinite(first)).tolist()
            if place not in taken
        ]
        return replace(self, others=[*self.others, *rest])


def table_source(
    name: str,
    table: Table,
    layout: Layout,
    stated_hz: float | None,
    hints: Hints,
    *,
    dated: Callable[[Placer], list[Marker]] = lambda place: [],
) -> Source:
    """The signal on an even clock, with the markers of all columns that hold codes.

    dated: gives any markers that carry their own times.
    """
    clocks = [place for place in (layout.counter, layout.time) if place is not None]
    channels, values, ticks, codes = _read_columns(table, layout.columns, clocks)
    counter = None if layout.counter is None else ticks.get(layout.counter)
    times_s = None
    if layout.time is not None:
        times_s = timestamps.read_times(table, layout.time, ticks.get(layout.time))
    sampled = _sampled(values, codes) if times_s is not None else np.ones(len(table.rows), bool)
    if not sampled.all():
        values, table = values[:, sampled], table.rows_where(sampled)
        counter, times_s = (None if row is None else row[sampled] for row in (counter, times_s))
    warnings = list(table.warnings)
    if times_s is not None and (times_s := timestamps.filled_in(times_s)) is not None:
        warnings += timestamps.setbacks(table, times_s)
        times_s = timestamps.unbroken(times_s)
        if counter is not None and (np.diff(counter) == 1).all():
            counter = None  # It numbers the rows, and would hide the losses that time shows.
    stated_hz = stated_rate_hz(table.title) or stated_hz
    measured = timestamps.measure(times_s, counter, hints.rate_hz or stated_hz)
    rate_hz, doubts = timestamps.settle_rate(stated_hz, hints.rate_hz, measured)
    clock = measured.clocks.get(rate_hz) if measured else None
    clock = clock or sample_clock(len(table.rows), rate_hz, times_s=times_s, counter=counter)
    if times_s is None and counter is None:  # pandas writes a lost sample as an empty row.
        clock = Clock(clock.places + np.searchsorted(table.empty_lines, table.lines))
    # A row that holds only an event belongs to the sample after it.
    onsets_s = np.append(clock.places, clock.places[-1] + 1) / rate_hz
    onsets_s = onsets_s[np.append(0, np.cumsum(sampled))]
    markers = [marker for item in codes.items() for marker in _markers(*item, onsets_s)]
    markers += dated(lambda moments_s: _placed(moments_s, clock, times_s, rate_hz))
    units = [table.units[column.place] if table.units else "" for column in channels]
    described = [column.name for column in channels], [column.kind for column in channels], units
    warnings += clock.warnings + doubts
    values = clock.spread(values) if clock.warnings else values
    return named_source(
        name, values, rate_hz, hints, described=described, markers=markers, warnings=warnings
    )


def code_of(cell: str) -> str:
    """A cell as a mapping would spell its code: `1` for `1.0`, `1E+00` and `TRUE`."""
    if NUMBER.fullmatch(cell) and not cell.isdecimal():
        return code_text(float(cell.replace(",", ".")))
    return _TRUTHS.get(cell.lower(), cell)


def _read_columns(
    table: Table, columns: list[Column], clocks: list[int]
) -> tuple[list[Column], Floats, dict[int, Floats], dict[Column, list[str]]]:
    """The columns of numbers and their values, those of the clocks, and the columns of codes."""
    places = [*(column.place for column in columns), *clocks]
    sample = table.sample()
    filled = np.isfinite(sample.columns(places, lenient=True)).mean(axis=1)
    dense = {place for place, share in zip(places, filled, strict=True) if share > 0.5}
    dense |= {column.place for column in columns if _is_eeg(column)}
    try:
        block, numbers = _numbers(table, places, dense)
    except InputError:  # Text further down is a fault only in a column that may be EEG.
        dense -= {column.place for column in columns if _may_hold_text(column)}
        block, numbers = _numbers(table, places, dense)
    channels, codes = [], {}
    for column in columns:
        if column.place in dense:
            channels.append(column)
        elif (cells := table.cells(column.place)) and _holds_codes(column, cells):
            codes[column] = cells
        elif _holds_numbers(cells):
            sparse = 2 * cells.count("") > len(cells) and not column.kind
            channels.append(replace(column, kind=AUXILIARY) if sparse else column)
            numbers[column.place] = table.columns([column.place], lenient=column.kind == AUXILIARY)[
                0
            ]
    if not channels:
        raise InputError("has no column of numbers that could be EEG")
    in_block = all(column.place in dense for column in channels)  # Then no copy is needed.
    values = block[: len(channels)] if in_block else np.array([numbers[c.place] for c in channels])
    return channels, values, {place: numbers[place] for place in dense & set(clocks)}, codes


def _numbers(table: Table, places: list[int], dense: set[int]) -> tuple[Floats, dict[int, Floats]]:
    """The dense columns in one pass, and each of them by its place."""
    places = [place for place in places if place in dense]
    block = table.columns(places)
    return block, dict(zip(places, block, strict=True))


def _is_eeg(column: Column) -> bool:
    return column.kind == EEG or (not column.kind and is_electrode(column.name))


def _holds_numbers(cells: list[str]) -> bool:
    """Numbers in a form that cannot be read count too, so that no channel is dropped unsaid."""
    distinct = set(cells)
    varied = 4 * len(distinct) > len(cells) and not any(map(_WORD_OR_TIME.search, distinct))
    return varied or any(map(NUMBER.fullmatch, distinct))


def _may_hold_text(column: Column) -> bool:
    return column.kind in (CODES, AUXILIARY) or (not column.kind and _is_marker(column))


def _is_marker(column: Column) -> bool:
    return column.kind == CODES or (not column.kind and bool(MARKER_NAME.search(column.name)))


def _holds_codes(column: Column, cells: list[str]) -> bool:
    """Whether a column that is not all numbers holds events. One word throughout is a remark."""
    distinct = set(cells)
    if len(distinct) == 1 or column.kind == AUXILIARY:
        return False
    if _is_marker(column):
        return True
    words = {cell for cell in distinct if cell and not NUMBER.fullmatch(cell)}
    whole = all(code_of(cell).lstrip("-").isdecimal() for cell in distinct - words - {""})
    return (
        whole
        and 2 * len(distinct) < len(cells)
        and (bool(words) or 2 * cells.count("") > len(cells))
    )


def _sampled(values: Floats, codes: dict[Column, list[str]]) -> np.ndarray:
    """Which rows are samples. Some recorders give each event a row of its own."""
    sampled = np.ones(values.shape[1], bool)
    if codes:
        for row in np.flatnonzero(np.isnan(values).all(axis=0)).tolist():
            sampled[row] = all(cells[row] in ("", "0") for cells in codes.values())
    return sampled


def _markers(column: Column, cells: list[str], onsets_s: Floats) -> list[Marker]:
    """A marker for each stretch of one code. Among mostly empty cells, 0 is a code too."""
    spelt = {cell: code_of(cell) for cell in set(cells)}
    codes = np.array([spelt[cell] for cell in cells], dtype=object)
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    stops = np.append(starts[1:], len(codes))
    zeros = codes[starts] == "0"
    rests_empty = 2 * cells.count("") > len(cells)
    counts_zero = rests_empty and (stops - starts)[zeros].max(initial=0) < _LONGEST_CODE_ROWS
    coded = (codes[starts] != "") & (~zeros | counts_zero)
    check_markers(int(coded.sum()))
    return [
        Marker(float(onsets_s[a]), float(onsets_s[b] - onsets_s[a]), codes[a], column.name)
        for a, b in zip(starts[coded].tolist(), stops[coded].tolist(), strict=True)
    ]


def _placed(moments_s: Floats, clock: Clock, times_s: Floats | None, rate_hz: float) -> Floats:
    if times_s is None:
        raise InputError("dates its events, but its samples have no times to place them by")
    return places_at(moments_s, clock, times_s, rate_hz) / rate_hz
