"""Whole runs with a made-up channel, through the real feed, recorder and file."""

import io
from types import SimpleNamespace

import mne
import numpy as np
import pytest

from acquisition_agent.link.run_folder import RunFolder
from acquisition_agent.session.tally import tally_run
from acquisition_agent.session.wording import run_summary
from benchmarks.station import long_run, read_back, simulated_model
from p300.decoding.replay import _replay
from p300.protocols.plan import plan_session
from p300.recordings.files import read_run
from p300.recordings.records import DisplayTiming, Score
from p300.recordings.runfile import MAGIC, opening, read_run_file
from p300.signal.timing import run_timing
from p300.task.script import run_script
from tests.acquisition_agent.protocols import protocol_with
from tests.acquisition_agent.triggers.made import SETUP, record


def lags_s(run):
    return np.array([flash.onset_s - flash.clock_s for flash in run.shown])


def test_live_decoding_uses_the_edges_and_a_replay_agrees(tmp_path):
    true_lags_s = 0.045 + np.random.default_rng(1).uniform(-0.008, 0.008, 1000)
    spooled, _ = record(
        tmp_path,
        "photodiode",
        lambda flash: None if flash == 9 else true_lags_s[flash],
        gives_onsets=True,
        model=simulated_model(SETUP),
        delay_s=0.03,
    )

    run = read_back(spooled)
    errors_s = lags_s(run) - true_lags_s[: len(run.shown)]
    assert np.abs(np.delete(errors_s, 9)).max() <= 0.004  # The light holds the display's delay.
    assert run.shown[9].onset_s - run.shown[9].clock_onset_s == pytest.approx(0.015, abs=0.008)
    events = _replay(run, long_run(SETUP, 10, decodes=True).stopping, learns=True)
    replayed = [event.value for event in events if isinstance(event, Score)]
    assert replayed == pytest.approx([score.value for score in run.scores], abs=1e-9)
    assert (len(replayed), len(run.decisions)) == (len(run.shown), len(run.spans))
    timing = run_timing(run)
    assert (timing.triggers.channels[0].missing, timing.problems) == (1, [])


def test_onset_from_a_trigger_gets_the_display_delay_once(tmp_path):
    spooled, _ = record(tmp_path, "trigger", lambda flash: 0.012, gives_onsets=True, delay_s=0.03)

    np.testing.assert_allclose(lags_s(read_back(spooled)), 0.044, atol=0.00201)


def test_channel_is_kept_bit_for_bit_and_apart_from_the_eeg(tmp_path):
    spooled, line = record(tmp_path, "trigger", lambda flash: 0.002, lost=(100,))

    run, content = read_back(spooled), spooled.path.read_bytes()
    line[1000:1010] = np.nan
    np.testing.assert_array_equal(run.aux, [line])
    assert run.run.recording.samples_uv.shape == (2, len(line))
    np.testing.assert_allclose(lags_s(run), 0, atol=1e-6)  # The clock's onsets stand.
    assert content.startswith(b"ODDRUN 2\n")
    assert opening(run.header.model_copy(update={"sensors": ()})).startswith(MAGIC)
    for size in range(9000, 9400, 50):  # As after a crash.
        torn = read_run_file(io.BytesIO(content[:size]), "torn")
        np.testing.assert_array_equal(torn.aux, [line[: torn.run.recording.n_samples]])


@pytest.mark.parametrize(
    ("kind", "lag_s", "problem"),
    [
        ("trigger", lambda flash: 0.04 * (flash == 50), "they disagree with the trigger X1"),
        ("photodiode", lambda flash: 0.05, "ms later than the clock does; measure the display's"),
        ("photodiode", lambda flash: 0.0 if flash < 60 else None, "have no edge on the photodiode"),
    ],
)
def test_run_that_disagrees_with_its_channel_is_flagged(tmp_path, kind, lag_s, problem):
    spooled, _ = record(tmp_path, kind, lag_s)

    timing, tally = run_timing(read_back(spooled)), tally_run(spooled.path)

    (found,) = timing.problems
    assert problem in found
    assert (tally.triggers, tally.poor) == (timing.triggers, True)
    assert timing.triggers.channels[0].brief() in str(run_summary(1, tally, {}).rows)


@pytest.mark.parametrize(("off_s", "patch"), [(0.05, [True] * 12), (0, [True, False] * 6)])
def test_patch_alternates_only_where_flashes_have_no_dark_between(off_s, patch):
    timing = {"on_s": 0.1, "off_s": off_s, "before_s": 0.1, "after_s": 0.1}
    protocol = protocol_with({"kind": "calibration", "texts": ["AB"], "cycles": 1}, timing=timing)
    (planned,) = plan_session(protocol, 1, ())

    scenes = list(run_script(planned, None))

    assert [scene.lights_patch for scene in scenes if scene.flash] == patch * 2
    assert not any(scene.lights_patch for scene in scenes if not scene.flash)


@pytest.mark.parametrize(
    ("kind", "gives_onsets", "n_seen", "is_lifted"),
    [
        ("photodiode", False, 1000, True),
        ("photodiode", True, 1000, True),
        ("photodiode", False, 60, False),
        ("trigger", True, 1000, False),
    ],
)
def test_only_light_that_was_recorded_lifts_the_doubt_about_a_display(
    tmp_path, kind, gives_onsets, n_seen, is_lifted
):
    display = DisplayTiming(flips="unsynced", doubt_s=1 / 60)
    spooled, _ = record(
        tmp_path,
        kind,
        lambda flash: 0.004 * (flash % 3) if flash < n_seen else None,
        gives_onsets=gives_onsets,
        display=display,
    )

    timing = run_timing(read_back(spooled))

    assert (timing.problems == []) == (display.problem not in timing.problems) == is_lifted
    assert (timing.onset_error_s < display.doubt_s) == is_lifted
    assert list(tally_run(spooled.path).problems) == timing.problems


@pytest.mark.parametrize(("kind", "fif_type"), [("trigger", "stim"), ("photodiode", "misc")])
def test_folder_of_try_keeps_the_channel_and_keeps_it_out_of_decoding(tmp_path, kind, fif_type):
    spooled, line = record(tmp_path, kind, lambda flash: 0.002, lost=(5,))
    run = read_back(spooled)

    folder = RunFolder(tmp_path, SimpleNamespace(simulated=True))
    folder.write_run(spooled, run, long_run(SETUP, 10, decodes=False))

    (path,) = tmp_path.glob("*_eeg.fif")
    raw = mne.io.read_raw(path, verbose=False)
    assert raw.get_channel_types() == ["eeg", "eeg", fif_type]
    np.testing.assert_array_equal(raw.get_data()[2], line if kind == "trigger" else run.aux[0])
    copy = read_run(path)
    assert copy.recording.channels == SETUP.channels
    onsets_s = [[flash.onset_s for flash in each.flashes] for each in (copy, run.run)]
    np.testing.assert_allclose(*onsets_s, atol=1e-4)
