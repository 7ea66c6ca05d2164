"""Plain MATLAB files: a signal, with whatever beside it gives its rate, channels and events."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.formats import eeglab, matlab
from p300.recordings.formats.bci2000_states import STATE_NAMES, stimuli_in, type_markers
from p300.recordings.formats.channel_names import is_electrode
from p300.recordings.formats.channels import named_source
from p300.recordings.formats.mat_events import listed_markers
from p300.recordings.formats.mat_variables import (
    EVENT_TABLES,
    Variable,
    beside,
    choose_signal,
    flatten,
    is_stepwise,
    listing,
)
from p300.recordings.formats.source import (
    AUXILIARY,
    CODES,
    Hints,
    Marker,
    Source,
    check_size,
    numbered_channels,
)
from p300.recordings.formats.state_channels import read_states
from p300.recordings.formats.torn import cut_warnings

_RATE = re.compile(
    r"(eeg)?(fs|sr|sf|srate|sfreq|fsample|rate|hz|s(am?p)(le|ling)?(rate|freq(uency)?))(hz)?"
)
_NAMES = re.compile(r".*(chan|label|clab|electrode|name|montage).*|chs?")
_TIME = re.compile(r"t|(sample)?time(s|stamps?)?")
_STATES = {name.lower(): name for name in STATE_NAMES}
_LONGEST_STEP_S = 0.05  # A time that rises faster is in another unit, or counts samples.


def read(path: Path, hints: Hints) -> Source:
    loaded = matlab.load(path)
    if hints.stream is None and (fields := eeglab.data_set(loaded)):
        return eeglab.source_of(path, fields, hints)
    variables = flatten({name: _joined_trials(value) for name, value in _top(loaded).items()})
    signal = choose_signal(variables, hints.stream)
    near = beside(signal, variables)
    rows, shape = _rows(signal, near)
    n_samples = rows.shape[1]
    lines = [one for one in near if one.is_numeric and one.value.shape == shape]
    check_size(len(rows) + len(lines), n_samples)
    names, kinds = _described(rows, near)
    times = [row for row, kind in zip(rows, kinds, strict=True) if kind == AUXILIARY]
    times += [v.value for v in near if _TIME.fullmatch(v.name) and v.value.shape == (n_samples,)]
    rate_hz = _stated_rate_hz(near) or _timed_rate_hz(times) or hints.rate_hz
    if rate_hz is None:
        raise InputError(
            "does not state its sampling rate; give it with --rate. Its variables are "
            + listing(variables)
        )
    units = [str(v.value) for v in near if v.name in ("unit", "units") and not v.value.ndim]
    values = np.vstack([rows, *(line.value.ravel() for line in lines)], dtype=float)
    names += [_STATES.get(line.name, line.fields[-1]) for line in lines]
    kinds += [CODES if is_stepwise(line.value) else AUXILIARY for line in lines]
    states = read_states(names, values, rate_hz)
    if states.markers:  # Any other line only counts runs or trials.
        kinds = [
            AUXILIARY if row in states.rows or kind == CODES else kind
            for row, kind in enumerate(kinds)
        ]
    markers, warnings = listed_markers(near, n_samples, rate_hz)
    markers += states.markers or _flagged_targets(values[np.array(kinds) == CODES], rate_hz)
    unread = [v for v in near if any(re.fullmatch(EVENT_TABLES, f.lower()) for f in v.fields)]
    if unread and not (markers or lines or warnings or CODES in kinds):
        warnings.append(
            f"gives no markers: {listing(unread)} is neither a code for each of its {n_samples} "
            "samples nor a list of places and codes"
        )
    n_cuts = next((int(v.value) for v in near if v.name == "ncuts"), int(np.prod(shape[:-1])) - 1)
    source = named_source(
        "MATLAB",
        values,
        rate_hz,
        hints,
        described=(names, kinds, units[:1] * len(rows)),
        markers=markers,
        warnings=warnings + cut_warnings(n_cuts, "ends of epochs"),
    )
    return replace(source, flashes=states.flashes)


def _top(loaded: dict[str, Any]) -> dict[str, Any]:
    """FieldTrip's fields may have been saved as variables of their own."""
    return {"data": loaded} if {"trial", "label"} <= loaded.keys() else loaded


def _joined_trials(fields: Any) -> Any:
    """FieldTrip's raw structure as one signal, with an event at time zero of each trial."""
    if not (isinstance(fields, dict) and {"trial", "label", "time"} <= fields.keys()):
        return fields
    if not isinstance(fields["trial"], list) or not isinstance(fields["time"], list):
        return fields
    trials, times_s = [np.atleast_2d(trial) for trial in fields["trial"]], fields["time"]
    starts = np.cumsum([0, *(trial.shape[1] for trial in trials[:-1])])
    codes = np.reshape(fields.get("trialinfo", np.ones(len(trials))), (len(trials), -1))[:, 0]
    zeros = starts + [np.abs(one).argmin() for one in times_s]
    return {
        "trial": np.hstack(trials),
        "label": fields["label"],
        "fsample": fields.get("fsample") or round(1 / np.diff(times_s[0]).mean(), 3),
        "trialinfo": {"sample": zeros + 1, "value": codes},
        "n_cuts": len(trials) - 1,
    }


def _rows(signal: Variable, near: Sequence[Variable]) -> tuple[Floats, tuple[int, ...]]:
    """The signal as (n_channels, n_samples), and the shape of a trigger line that goes with it."""
    value = signal.value
    if value.ndim <= 2:
        rows = np.atleast_2d(value.T if len(value) > value.shape[-1] else value)
        return rows, rows.shape[1:]
    # BCI Competition III: selections by samples by channels, with states to match.
    if value.ndim == 3 and any(
        v.name in _STATES and v.value.shape == value.shape[:2] for v in near
    ):
        return value.reshape(-1, value.shape[2]).T, value.shape[:2]
    raise InputError(
        f"has its signal cut into epochs in {signal}, and does not say which axis is which; give "
        "the continuous signal, or save the epochs as EEGLAB or FieldTrip does"
    )


def _described(rows: Floats, near: Sequence[Variable]) -> tuple[list[str], list[str]]:
    """Each row's name and type. Rows of times and of codes often lie among the EEG, unnamed."""
    kinds = [
        AUXILIARY
        if (row[1:] > row[:-1]).all()
        else CODES
        if np.ptp(row) and is_stepwise(row)
        else ""
        for row in rows
    ]
    lists = [
        [str(name).strip() for name in one.value]
        for one in near
        if not one.is_numeric and one.value.ndim == 1 and _NAMES.fullmatch(one.name)
    ]
    for names in lists:
        if len(set(names)) == len(names) == len(rows):
            return names, [
                kind * (not is_electrode(n)) for n, kind in zip(names, kinds, strict=True)
            ]
    n_eeg = kinds.count("")
    eeg = iter(next((one for one in lists if len(set(one)) == n_eeg), numbered_channels(n_eeg)))
    return [f"row {n}" if kind else next(eeg) for n, kind in enumerate(kinds, start=1)], kinds


def _stated_rate_hz(near: Sequence[Variable]) -> float | None:
    stated = (np.unique(one.value) for one in near if one.is_numeric and _RATE.fullmatch(one.name))
    return next((float(rates[0]) for rates in stated if len(rates) == 1 and rates[0] > 0), None)


def _timed_rate_hz(times: Sequence[Floats]) -> float | None:
    """The rate of a time in seconds that rises evenly."""
    for times_s in times:
        steps_s = np.diff(times_s.astype(float))
        if 0 < steps_s.mean() < _LONGEST_STEP_S and np.ptp(steps_s) < steps_s.mean():
            return round(float(1 / steps_s.mean()), 2)
    return None


def _flagged_targets(lines: Floats, rate_hz: float) -> list[Marker]:
    """`target` and `nontarget`, where one line has all flashes and a second flags some of them."""
    if len(lines) != 2:
        return []
    codes, flags = sorted(np.nan_to_num(lines).astype(np.int64), key=np.count_nonzero, reverse=True)
    if not np.isin(flags, (0, 1)).all() or flags[codes == 0].any() or flags[codes != 0].all():
        return []
    return type_markers(stimuli_in({"StimulusCode": codes, "StimulusType": flags}.get, rate_hz))
