"""Plain MATLAB files, laid out as public P300 data sets describe theirs."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from p300.errors import InputError
from p300.recordings.files import runs_in
from p300.recordings.formats import Hints, read_source
from p300.recordings.formats import source as limits
from tests.support.eeg_files import sine_uv

EEG = sine_uv(3, 1000)
AT = np.arange(40, 940, 75)
CODES = np.tile([1, 2, 3, 4], 3)
HIT = CODES == 3
NAMES = np.array(["Fz", "Cz", "Pz"], dtype=object)
KINDS = np.where(HIT, "target", "nontarget")


def line(values):
    levels = np.zeros(1000)
    levels[AT[:, None] + np.arange(5)] = np.asarray(values)[:, None]
    return levels


def cells(*items):
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def read(folder, variables, **hints):
    savemat(folder / "a.mat", variables)
    return read_source(folder / "a.mat", Hints(**hints))


def events(source, origin):
    return [(round(m.onset_s * 100), m.code) for m in source.markers if m.origin == origin]


def expected(codes):
    return list(zip(AT, map(str, codes), strict=True))


STATES = {"StimulusCode": line(CODES), "StimulusType": line(HIT), "Flashing": line(CODES > 0)}
EVENTS = np.array(list(zip(AT + 1, CODES, strict=True)), dtype=[("sample", "O"), ("value", "O")])
DATES = [[2006, 1, 1, 12, *divmod(58 + (at - 40) / 100, 60)] for at in AT]
TIME_S = np.arange(1000) / 100
FIELDTRIP = {"label": NAMES, "fsample": 100, "trial": cells(EEG), "time": cells(TIME_S)}
LAYOUTS = {
    "g.tec": ({"y": EEG.T, "trig": line(2 * HIT - 1), "fs": 100}, "trig", 2 * HIT - 1),
    "BNCI": (
        {
            "data": {
                "X": EEG.T,
                "y": line(HIT + 1),
                "y_stim": line(CODES),
                "trial": [41, 341],
                "Fs": 100,
            }
        },
        "y",
        HIT + 1,
    ),
    "rows": (
        {"s1": {"train": np.vstack([TIME_S, EEG, line(CODES), line(HIT)])}},
        "StimulusType",
        KINDS,
    ),
    "competition II": (
        {"signal": EEG.T, "samplenr": np.arange(1000), **STATES},
        "StimulusType",
        KINDS,
    ),
    "competition III": (
        {"Signal": EEG.T.reshape(2, 500, 3)} | {k: v.reshape(2, 500) for k, v in STATES.items()},
        "StimulusCode",
        CODES,
    ),
    "EPFL": ({"data": EEG, "events": DATES, "stimuli": CODES, "target": 3}, "StimulusType", KINDS),
    "FieldTrip": ({"raw": FIELDTRIP | {"cfg": {"event": EVENTS}}}, "raw.cfg.event.value", CODES),
    "table": ({"eeg": EEG, "events": np.c_[AT + 1, 0 * AT, CODES], "t": TIME_S}, "events", CODES),
    "cells": (
        {"x": EEG, "fs": 100, "events": np.c_[(AT + 1).astype(object), KINDS]},
        "events.value",
        KINDS,
    ),
    "seconds": ({"eeg": EEG, "onsets": AT / 100, "labels": KINDS, "srate": 100}, "labels", KINDS),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_signal_and_events_are_found(tmp_path, layout):
    variables, origin, codes = LAYOUTS[layout]
    states_no_rate = layout.startswith(("competition", "EPFL"))

    source = read(tmp_path, variables, rate_hz=100 if states_no_rate else None)

    np.testing.assert_array_equal(source.recording.samples_uv, EEG)
    assert (source.recording.rate_hz, events(source, origin)) == (100, expected(codes))


def test_version_7_3_is_read(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, value in {"X": EEG, "trig": line(CODES), "fs": 100.0}.items():
            array = file.create_dataset(f"run/{name}", data=np.atleast_2d(value))
            array.attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "a.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    source = read_source(tmp_path / "a.mat")

    np.testing.assert_array_equal(source.recording.samples_uv, EEG)
    assert events(source, "trig") == expected(CODES)


@pytest.mark.parametrize("stream", ["data{2}", "test", "s1.test.X"])
def test_one_of_several_runs_is_chosen_and_gets_its_own_events(tmp_path, stream):
    one, two = (
        {"X": EEG.T * n, "y": line(CODES * n), "fs": 100, "channels": NAMES} for n in (1, 2)
    )
    variables = {"data": cells(one, two)} if "{" in stream else {"s1": {"train": one, "test": two}}
    with pytest.raises(InputError, match=r"one of \S+X \(1000×3\), \S+X \(1000×3\) with --stream"):
        read(tmp_path, variables)

    source = read(tmp_path, variables, stream=stream)

    np.testing.assert_array_equal(source.recording.samples_uv, 2 * EEG)
    assert (source.recording.channels, events(source, "y")) == (tuple(NAMES), expected(2 * CODES))
    assert len(source.markers) == len(AT)


def test_fieldtrips_trials_are_joined_with_an_event_at_each_time_zero(tmp_path):
    trials = {"trial": cells(*np.hsplit(EEG, 2)), "time": cells(*[TIME_S[:500] - 0.2] * 2)}

    source = read(tmp_path, {"data": FIELDTRIP | trials | {"trialinfo": [[5], [6]]}})

    np.testing.assert_array_equal(source.recording.samples_uv, EEG)
    assert events(source, "data.trialinfo.value") == [(20, "5"), (520, "6")]
    assert "cut and joined" in source.warnings[0]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"y": EEG.T}, r"give it with --rate. Its variables are y \(1000×3\)"),
        ({"w": np.eye(3), "who": "Fictional"}, r"its variables are w \(3×3\), who \(text\)"),
        ({"X": EEG.reshape(3, 100, 10), "fs": 100}, r"cut into epochs in X \(3×100×10\)"),
    ],
)
def test_refusal_lists_the_variables(tmp_path, variables, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, variables)


def test_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 100)

    with pytest.raises(InputError, match="the limit of"):
        read(tmp_path, {"y": EEG.T, "fs": 100})


def test_matlab_file_is_a_run_of_its_folder_unless_it_may_be_anothers_log(tmp_path):
    (tmp_path / "log.mat").touch()
    assert runs_in(tmp_path, any_name=True) == [tmp_path / "log.mat"]

    (tmp_path / "run.edf").touch()
    assert runs_in(tmp_path, any_name=True) == [tmp_path / "run.edf"]


def test_trigger_vector_of_another_length_is_named(tmp_path):
    source = read(tmp_path, {"y": EEG.T, "trig": line(CODES)[:-3], "fs": 100})

    assert "trig (997) is neither a code for each of its 1000 samples" in source.warnings[0]
