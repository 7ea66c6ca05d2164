"""A table of named columns, from a headset's own program or from a script."""

import re
from dataclasses import replace

import numpy as np

from p300.errors import InputError
from p300.recordings.formats.columns import Column, Layout, table_source
from p300.recordings.formats.heading import SECONDS_PER, TIME_OF_DAY
from p300.recordings.formats.numbers import RATE_NAME, Table
from p300.recordings.formats.source import AUXILIARY, CODES, Hints, Source
from p300.recordings.formats.timestamps import UNIX_TIME

_TIME = re.compile(
    r"(\w*[ _.])?(time[ _.]?(stamps?)?|times)([ _.:(\[].*|ms|sec|s)?|\w*timestamps?|date(time)?"
    r"|t|ts|elapsed|latency|zeit|temps|tiempo|tempo|tijd",
    re.IGNORECASE,
)
_NOT_THE_CLOCK = re.compile("mark|event|stim|resp|react|trial", re.IGNORECASE)
_COUNTER = re.compile(
    r"(eeg\.)?(samples?|packet|package|frame|row|serial)?[ _.]?"
    r"(index|idx|count(er)?|n(um(ber)?|o|r)?|id|#)?|x|i|unnamed: 0|\.\.\.1|level_0",
    re.IGNORECASE,
)
_MARKER = re.compile(r"(markers?|stim|trig(ger)?s?|events?)[ _]?\d*|markervalueint", re.IGNORECASE)
# Emotiv's contact quality, motion and measures, and its notes about the EEG and the markers.
_EMOTIV_OTHER = re.compile(
    r"(cq|eq|mot|pm|pow|mc|fe)[._].*|(eeg\.)?(interpolated|raw_?cq|\w*battery\w*|fw\w+|sync)"
    r"|marker(index|type)",
    re.IGNORECASE,
)
_EMOTIV_MEASURE = re.compile(r"(mot|pm|pow|mc|fe)\.", re.IGNORECASE)


def read(table: Table, hints: Hints) -> Source:
    if {"onset", "duration"} <= {name.lower() for name in table.names}:
        raise InputError("is a table of events; give the EEG file, and this one with --events")
    return table_source("CSV", table, layout_of(table), rate_in_column(table), hints)


def layout_of(table: Table) -> Layout:
    """The clocks by their names and values. All other columns are left for the rule on channels."""
    sample = table.sample()
    values = sample.columns(range(table.width), lenient=True)
    times = [place for place in range(table.width) if _is_time(sample, place, values[place])]
    counters = [
        place
        for place, name in enumerate(table.names)
        if place not in times and _COUNTER.fullmatch(name) and _counts(values[place])
    ]
    others = [
        _column(place, name)
        for place, name in enumerate(table.names)
        if place not in (*times, *counters)
        and not RATE_NAME.fullmatch(name)
        and not _EMOTIV_MEASURE.match(name)
    ]
    # The finest clock comes first, and a device's own counter before an index of rows.
    times.sort(key=lambda place: -len(set(sample.cells(place))))
    counters.sort(key=lambda place: not table.names[place])
    return Layout((), (), next(iter(counters), None), next(iter(times), None), others=others)


def rate_in_column(table: Table) -> float | None:
    """The rate from a column of its own, as OpenViBE's first CSV format has."""
    places = [place for place, name in enumerate(table.names) if RATE_NAME.fullmatch(name)]
    stated = table.sample(1).columns(places, lenient=True)[:, 0]
    return next((float(rate_hz) for rate_hz in stated if 0 < rate_hz < np.inf), None)


def _is_time(sample: Table, place: int, values: np.ndarray) -> bool:
    name = sample.names[place]
    if _TIME.fullmatch(name) or name.lower() in SECONDS_PER:
        return not _NOT_THE_CLOCK.search(name) and not (
            len(name) < 3 and (np.diff(values) < 0).any()
        )
    if np.isnan(values[0]):
        return all(TIME_OF_DAY.search(cell) for cell in sample.sample(3).cells(place))
    rises = len(values) > 2 and (np.diff(values) > 0).all()
    is_unix = any(UNIX_TIME < values[0] / unit < 5 * UNIX_TIME for unit in (1, 1e3))
    return bool(rises and (is_unix or (not name and not _counts(values))))


def _counts(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) > 0 and max(np.mean(steps == 1), np.mean(steps == 2)) > 0.6


def _column(place: int, name: str) -> Column:
    column = Column(place, name.removeprefix("EEG.") or f"Column {place + 1}")
    if _MARKER.fullmatch(name):
        return replace(column, kind=CODES)
    return replace(column, kind=AUXILIARY) if not name or _EMOTIV_OTHER.fullmatch(name) else column
