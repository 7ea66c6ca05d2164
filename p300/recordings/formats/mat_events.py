"""Markers from the lists of events in a MATLAB file."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from p300.arrays import Floats
from p300.recordings.formats.mat_variables import EVENT_TABLES, Variable
from p300.recordings.formats.source import Marker, check_markers
from p300.recordings.formats.triggers import code_text

_KIND = r"(?:event|marker|stim|stimulus|trigger|trig|flash)?"
_PLACES = re.compile(
    _KIND + r"(latency|latencies|samples?|pos|positions?|onsets?|idx|index|indices|trial|times?)"
)
_CODES = re.compile(_KIND + r"(values?|codes?|types?|typ|labels?|ids?|class|desc|toe|y|targets?)")
_FIRST_DATED_FLASH_S = 0.4  # In EPFL's recordings, which date each flash but not the first sample.


def listed_markers(
    variables: Sequence[Variable], n_samples: int, rate_hz: float
) -> tuple[list[Marker], list[str]]:
    """The markers of each list, and warnings. A marker's origin is the variable with its code."""
    markers: list[Marker] = []
    warnings = []
    lists = [one for one in variables if n_samples not in one.value.shape and one.value.ndim]
    for one in lists:
        is_table = one.value.ndim == 2 and re.fullmatch(EVENT_TABLES, one.name)
        if not one.is_numeric or not (
            is_table or (one.value.ndim == 1 and _PLACES.fullmatch(one.name))
        ):
            continue
        check_markers(len(markers) + max(one.value.shape))
        if is_table and one.value.shape[1] == 6 and (one.value[:, 0] == one.value[0, 0]).all():
            markers += _dated(one, variables)
            warnings.append(
                f"dates its events but not its first sample, so the first event was put at "
                f"{_FIRST_DATED_FLASH_S} s, as in EPFL's P300 recordings"
            )
            continue
        if is_table:
            places, codes = _columns(one)
        else:
            places, codes = one.value.astype(float), _codes_beside(one, lists)
        onsets_s = _seconds(places, one.name, n_samples / rate_hz, rate_hz)
        if onsets_s is None and codes:
            field = one.path.rpartition(".")[2]  # The structure may be named after its subject.
            warnings.append(f"{field} is in neither seconds nor samples, and was not read")
        elif onsets_s is not None:
            for origin, column in codes.items():
                markers += _markers(onsets_s, column, origin)
    return markers, warnings


def _columns(table: Variable) -> tuple[Floats, dict[str, Any]]:
    """The column that rises gives the places, and the last of the others gives the codes."""
    columns = (table.value.T if table.value.shape[0] >= table.value.shape[1] else table.value) * 1.0
    rising = [i for i, column in enumerate(columns) if (np.diff(column) >= 0).all()]
    if not rising:
        return columns[0], {}
    place = max(rising, key=lambda index: columns[index, -1] - columns[index, 0])
    others = [column for index, column in enumerate(columns) if index != place]
    varying = [column for column in others if np.ptp(column)]
    return columns[place], {table.path: (varying or others)[-1]}


def _codes_beside(places: Variable, lists: Sequence[Variable]) -> dict[str, Any]:
    return {
        one.path: one.value
        for one in lists
        if one.fields[:-1] == places.fields[:-1]
        and one.value.shape == places.value.shape
        and (_CODES.fullmatch(one.name) or re.fullmatch(EVENT_TABLES, one.name))
    }


def _seconds(places: Floats, name: str, duration_s: float, rate_hz: float) -> Floats | None:
    """Places are seconds if they all fit the recording as such, or else samples counted from 1."""
    known = places[np.isfinite(places)]
    if not known.size:
        return None
    is_time = re.search("time|onset", name) is not None
    if known.max() <= duration_s + 1 and (is_time or (known % 1).any()):
        return places
    # A time that is not in seconds may be in milliseconds, which can pass for samples.
    if "time" in name or np.median(known) > duration_s * rate_hz:
        return None
    return (places - 1) / rate_hz


def _dated(table: Variable, variables: Sequence[Variable]) -> list[Marker]:
    """EPFL's layout: MATLAB's `clock` at each flash, the `stimuli` shown and the one `target`."""
    dates = table.value[:, :5].astype(int).tolist()
    minutes = [datetime(*date) for date in dates]
    times_s = np.array([(minute - minutes[0]).total_seconds() for minute in minutes])
    onsets_s = times_s + table.value[:, 5] - table.value[0, 5] + _FIRST_DATED_FLASH_S
    named = {one.name: one for one in reversed(variables)}
    if "stimuli" not in named or named["stimuli"].value.ndim != 1:
        return _markers(onsets_s, np.ones(len(onsets_s)), table.path)
    stimuli = named["stimuli"].value[: len(onsets_s)]
    onsets_s = onsets_s[: len(stimuli)]
    markers = _markers(onsets_s, stimuli, named["stimuli"].path)
    if "target" in named and named["target"].value.size == 1:
        kinds = np.where(stimuli == named["target"].value, "target", "nontarget")
        markers += _markers(onsets_s, kinds, "StimulusType")
    return markers


def _markers(onsets_s: Floats, codes: Any, origin: str) -> list[Marker]:
    texts = (code_text(code).strip() for code in codes)
    return [
        Marker(float(onset_s), 0.0, text, origin)
        for onset_s, text in zip(onsets_s, texts, strict=True)
        if text not in ("", "nan")
    ]
