"""OpenViBE's CSV: the rate in the first heading, and events that carry their own times."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from p300.errors import InputError
from p300.recordings.formats.columns import Placer, code_of, table_source
from p300.recordings.formats.named_columns import layout_of
from p300.recordings.formats.numbers import Table
from p300.recordings.formats.source import Hints, Marker, Source, check_markers

ORIGIN = "Event Id"

_EVENT_COLUMNS = ("event id", "event date", "event duration")
_RATE = re.compile(r"time ?: ?(\d+(?:[.,]\d+)?) ?hz", re.IGNORECASE)
_NO_SIGNAL = re.compile(r"time:\d+(x\d+)*(:\d+)?", re.IGNORECASE)

_Event = tuple[str, float, float]


def claims(table: Table) -> bool:
    names = _names(table)
    return set(_EVENT_COLUMNS[:2]) <= set(names) or any(map(_RATE.fullmatch, names))


def read(table: Table, hints: Hints) -> Source:
    names = _names(table)
    if any(map(_NO_SIGNAL.fullmatch, names)):
        raise InputError(
            "is OpenViBE's CSV of spectra, features or matrices; connect the CSV File Writer to "
            "the signal"
        )
    rates = [float(match[1].replace(",", ".")) for match in map(_RATE.fullmatch, names) if match]
    layout = layout_of(table)
    others = [c for c in layout.others if names[c.place] not in ("epoch", *_EVENT_COLUMNS)]
    if layout.time is not None:
        units = [
            "s" if place == layout.time and rates else u for place, u in enumerate(table.units)
        ]
        table = replace(table, units=units)
        times_s = table.sample(5000).columns([layout.time], lenient=True)[0]
        if rates and np.count_nonzero(np.diff(times_s[np.isfinite(times_s)]) < 0) > 1:
            raise InputError(
                "holds epochs that overlap, and no continuous signal; connect the CSV File Writer "
                "before any epoching box"
            )
    table, events = _events(table)
    dated = partial(_markers, events)
    stated_hz = next(filter(None, rates), None)
    layout = replace(layout, others=others)
    return table_source("OpenViBE CSV", table, layout, stated_hz, hints, dated=dated)


def _names(table: Table) -> list[str]:
    """In small letters, and with the spaces that R and some scripts replace."""
    return [re.sub(r"(?<=event)[._]", " ", name.lower()) for name in table.names]


def _events(table: Table) -> tuple[Table, list[_Event]]:
    """Events of one moment share a row, joined by colons. A torn last row is left out."""
    names = _names(table)
    places = [names.index(name) for name in _EVENT_COLUMNS if name in names]
    if len(places) < 2:
        return table, []
    marked = table.rows_where(np.array([bool(cell) for cell in table.cells(places[0])]))
    events: list[_Event] = []
    columns = [marked.cells(place) for place in places] if marked.rows else []
    for row, (codes, dates, *durations) in enumerate(zip(*columns, strict=True)):
        try:
            times = [
                [float(part) for part in (cell or blank).replace(",", ".").split(":")]
                for cell, blank in (
                    (dates, ""),
                    ("".join(durations), "0" + ":0" * codes.count(":")),
                )
            ]
            events += list(zip(map(code_of, map(str.strip, codes.split(":"))), *times, strict=True))
        except ValueError:
            if marked.lines[row] == table.lines[-1] and len(table.rows) > 1:
                return table.without_torn_row(), events
            raise InputError(
                f"{marked.where(row, places[1])}: each event needs a date and a duration in "
                "seconds, joined by colons as the codes are; a spreadsheet may have changed them"
            ) from None
        check_markers(len(events))
    return table, events


def _markers(events: list[_Event], place: Placer) -> list[Marker]:
    onsets_s = place(np.array([date_s for _, date_s, _ in events])).tolist() if events else []
    return [
        Marker(onset_s, duration_s, code, ORIGIN)
        for onset_s, (code, _, duration_s) in zip(onsets_s, events, strict=True)
    ]
