"""CSV from a Muse headband, as muse-lsl and Mind Monitor write it: with no rate or unit."""

import re
from dataclasses import replace

from p300.recordings.formats.columns import table_source
from p300.recordings.formats.named_columns import layout_of, rate_in_column
from p300.recordings.formats.numbers import MARKER_NAME, Table
from p300.recordings.formats.source import AUXILIARY, Hints, Source

RATE_HZ = 256.0

_ELECTRODES = {name.lower(): name for name in ("TP9", "AF7", "AF8", "TP10")}
_OTHER_SITE = re.compile(r"(fp|af|f|fc|ft|c|t|cp|tp|p|po|o)(z|\d\d?)", re.IGNORECASE)


def claims(table: Table) -> bool:
    """A cap has the headband's four sites too, and as many others or more."""
    sites = {_site(name) for name in table.names if _OTHER_SITE.fullmatch(_site(name))}
    return sites >= set(_ELECTRODES) and len(sites) < 2 * len(_ELECTRODES)


def read(table: Table, hints: Hints) -> Source:
    layout = layout_of(table)
    eeg = {
        column.place: _ELECTRODES[_site(column.name)]
        for column in layout.others
        if _site(column.name) in _ELECTRODES
    }
    others = [
        column if MARKER_NAME.search(column.name) else replace(column, kind=AUXILIARY)
        for column in layout.others
        if column.place not in eeg
    ]
    layout = replace(layout, eeg=list(eeg), channels=tuple(eeg.values()), others=others)
    return table_source("Muse CSV", table, layout, rate_in_column(table) or RATE_HZ, hints)


def _site(name: str) -> str:
    return name.lower().removeprefix("raw_")
