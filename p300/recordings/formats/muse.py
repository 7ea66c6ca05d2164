"""CSV as muse-lsl writes it: timestamps, named channels and markers, but no rate or unit."""

import re

from p300.errors import InputError
from p300.recordings.formats.numbers import Layout, Table, table_source
from p300.recordings.formats.source import Hints, Source

RATE_HZ = 256.0

_ELECTRODES = {name.lower(): name for name in ("TP9", "AF7", "AF8", "TP10")}
_TIME = re.compile(r"time[ _]?stamps?", re.IGNORECASE)
_MARKER = re.compile(r"(markers?|stim)[ _]?\d*", re.IGNORECASE)


def claims(table: Table) -> bool:
    return any(_TIME.fullmatch(name) or name.lower() in _ELECTRODES for name in table.names)


def read(table: Table, hints: Hints) -> Source:
    """Other headsets' files in this layout are read too, once their rate is given."""
    names = dict(enumerate(table.names))
    times = [place for place, name in names.items() if _TIME.fullmatch(name)]
    markers = [place for place, name in names.items() if _MARKER.fullmatch(name)]
    eeg = {
        place: _ELECTRODES.get(name.lower(), name)
        for place, name in names.items()
        if name and place not in (*times, *markers) and "aux" not in name.lower()
    }
    headband = {place: name for place, name in eeg.items() if name.lower() in _ELECTRODES}
    is_muse = len(headband) == len(_ELECTRODES) and len(eeg) < 2 * len(_ELECTRODES)
    eeg = headband if is_muse else eeg
    if not eeg:
        raise InputError("has no EEG channels")
    layout = Layout(list(eeg), tuple(eeg.values()), None, next(iter(times), None), markers)
    name, rate_hz = ("Muse CSV", RATE_HZ) if is_muse else ("CSV", None)
    return table_source(name, table, layout, rate_hz, hints)
