from dataclasses import replace

import mne
import numpy as np
import pytest
from pydantic import ValidationError

from p300.analysis.averages import StagedRun, averages_of
from p300.models.dataset import flash_labels
from p300.protocols.presets import load_preset
from p300.recordings.files import read_run
from p300.recordings.mapping import parse_mapping
from p300.recordings.plain import NON_TARGET, TARGET, plain_flash
from p300.recordings.run import Recording, Run
from p300.signal.erp_settings import ErpSettings
from p300.simulation.session import simulate_session
from tests.support.data import shared_path
from tests.support.runs import with_samples


def made_run(rate_hz=128.0, n_flashes=60, *, seed=0, peak_uv=10.0, noise_uv=1.0):
    """A flash each second, from 20 s on if there are many. Every third has a bump at 300 ms."""
    first_s = 20 if n_flashes > 10 else 1
    kinds = [NON_TARGET if n % 3 else TARGET for n in range(n_flashes)]
    flashes = tuple(plain_flash(first_s + n, None, kind) for n, kind in enumerate(kinds))
    times_s = np.arange(round((2 * first_s + n_flashes) * rate_hz)) / rate_hz
    samples = np.random.default_rng(seed).normal(0, noise_uv, (3, len(times_s)))
    for flash in flashes[::3]:
        samples += peak_uv * np.exp(-(((times_s - flash.onset_s - 0.3) / 0.07) ** 2))
    return Run(f"run-{seed}", Recording(samples, rate_hz, ("Fz", "Cz", "Pz")), flashes)


RUN = made_run()
TIMES_S = np.arange(RUN.recording.n_samples) / 128


def averaged(*runs, **settings):
    return averages_of([StagedRun(run, "test", "test") for run in runs], ErpSettings(**settings))


def waves(erp):
    return np.array([np.subtract(one.target_uv, one.non_target_uv) for one in erp.channels])


def departure(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def disturbed(added_uv, rows=slice(None), run=RUN):
    samples = run.recording.samples_uv.copy()
    samples[rows] += added_uv
    return with_samples(run, samples)


def during(start_s, stop_s, value):
    return np.where((start_s <= TIMES_S) & (stop_s > TIMES_S), value, 0)


def rejected(erp):
    counts = {reason: (one.targets, one.non_targets) for reason, one in erp.rejected.items()}
    return {reason: pair for reason, pair in counts.items() if any(pair)}


def shared_runs(folder, person):
    mapping = parse_mapping("target=target, nontarget=non-target") if folder == "oddballs" else None
    paths = sorted(shared_path(folder, person).glob("*_eeg.fif"))
    return [read_run(path, mapping=mapping) for path in paths]


def mne_waves(runs, times_ms, band_hz=(0.1, 30)):
    parts = []
    with mne.use_log_level("error"):
        for run in runs:
            signal = run.recording
            info = mne.create_info(list(signal.channels), signal.rate_hz, "eeg")
            raw = mne.io.RawArray(signal.samples_uv.astype(float), info).filter(*band_hz)
            events = [
                (round(flash.onset_s * signal.rate_hz), 0, label + 1)
                for flash, label in zip(run.flashes, flash_labels(run), strict=True)
            ]
            parts.append(mne.Epochs(raw, events, tmin=-0.1, tmax=0.8, baseline=(None, 0)))
        epochs = mne.concatenate_epochs(parts)
        difference = epochs["2"].average().data - epochs["1"].average().data
    return np.array([np.interp(times_ms, epochs.times * 1000, row) for row in difference])


@pytest.mark.parametrize(
    ("folder", "person", "reject_uv"),
    [
        ("recordings", "comp2-s1", "auto"),
        ("recordings", "bci2000-s1", "auto"),
        ("recordings", "gtec-s8", "auto"),
        ("more-recordings", "akimpech-s01", "auto"),
        ("oddballs", "hackathon-s2", "auto"),
        ("recordings", "sevenchoice-D", "off"),
    ],
)
def test_real_difference_waves_agree_with_mne(folder, person, reject_uv):
    runs = shared_runs(folder, person)

    erp = averaged(*runs, reject_uv=reject_uv)

    assert departure(waves(erp), mne_waves(runs, erp.times_ms)) < 0.1


def test_another_band_agrees_with_mne_too():
    run = made_run(256.0, noise_uv=10)

    erp = averaged(run, band_hz=(1, 12))

    assert departure(waves(erp), mne_waves([run], erp.times_ms, (1, 12))) < 0.01


def test_the_drifts_of_a_seven_choice_recording_stay_out_of_its_averages():
    runs = shared_runs("recordings", "sevenchoice-C")

    erp = averaged(*runs)

    assert np.abs(waves(erp)).max() < 15 < np.abs(mne_waves(runs, erp.times_ms)).max()
    assert erp.n_left_out < erp.n_targets + erp.n_non_targets


def test_the_simulated_wave_comes_out_as_it_went_in():
    """A subject who all but fails to respond has the same noise, so the rest is the response."""
    runs, silent = (
        [run for planned, run in session if planned.stage.kind != "practice"]
        for session in (simulate_session(load_preset("brain"), 0, strength=s) for s in (1, 1e-9))
    )
    offsets = np.arange(-13, 104)
    epochs = []
    for run, other in zip(runs, silent, strict=True):
        response_uv = run.recording.samples_uv[0] - other.recording.samples_uv[0]
        epochs += [response_uv[round(flash.onset_s * 128) + offsets] for flash in run.flashes]
    epochs, labels = np.array(epochs), np.concatenate([flash_labels(run) for run in runs])
    true = epochs[labels == 1].mean(axis=0) - epochs[labels == 0].mean(axis=0)
    true -= true[offsets <= 0].mean()

    erp = averaged(*runs)

    found, times_ms = waves(erp)[0], np.array(erp.times_ms)
    peak_ms = offsets[true.argmax()] / 128 * 1000
    assert erp.channels[0].channel == "C3"
    assert found.max() == pytest.approx(true.max(), rel=0.1)
    assert times_ms[found.argmax()] == pytest.approx(peak_ms, abs=15)
    assert times_ms[np.argmax(erp.channels[0].r_squared)] == pytest.approx(peak_ms, abs=20)
    assert found[times_ms > peak_ms].min() > -1.5


@pytest.mark.parametrize("rate_hz", [50.0, 60.0, 64.0, 125.0, 256.0, 2048.0])
def test_a_peak_keeps_its_time_and_size_at_any_rate(rate_hz):
    erp = averaged(made_run(rate_hz, noise_uv=0.3))

    wave = waves(erp).mean(axis=0)
    assert erp.times_ms == list(range(-100, 801, 4))
    assert erp.times_ms[wave.argmax()] == pytest.approx(300, abs=4)
    assert wave.max() == pytest.approx(10, rel=0.05)
    assert any("No low-pass" in note for note in erp.notes) == (rate_hz <= 60)


@pytest.mark.parametrize(
    "added_uv",
    [
        60_000 + 200 * TIMES_S,
        3000 * np.sin(2 * np.pi * 50 * TIMES_S),
        30_000 * np.exp(-(np.abs(TIMES_S - 13)) * 2) * (TIMES_S > 13),
        during(17, 200, 20_000),
        during(15, 17, np.nan) + during(16, 200, 500),
    ],
    ids=["offset and drift", "hum", "opening transient", "jump", "jump in a gap"],
)
def test_what_is_no_eeg_changes_no_average(added_uv):
    erp = averaged(disturbed(added_uv))

    assert erp.n_left_out == 0
    assert departure(waves(erp), waves(averaged(RUN))) < 0.05


def test_a_run_shorter_than_the_filter_is_averaged():
    erp = averaged(disturbed(60_000, run=made_run(n_flashes=6, noise_uv=0.3)))

    assert waves(erp).max() == pytest.approx(10, rel=0.1)


def test_rejected_epochs_are_counted_by_reason_and_class():
    run = disturbed(during(20.2, 20.3, np.nan) + during(21.2, 21.3, np.nan))
    run = disturbed(during(32.3, 32.5, 450), rows=0, run=run)
    late = replace(run.flashes[1], onset_s=99.9)

    erp = averaged(replace(run, flashes=(*run.flashes, late)))

    assert rejected(erp) == {"cut_short": (0, 1), "gap": (1, 1), "artefact": (1, 0)}
    assert (erp.n_targets, erp.n_non_targets, erp.n_left_out) == (18, 39, 4)
    assert "gap: 1 target and 1 non-target" in erp.tally


@pytest.mark.parametrize(
    ("added_uv", "fault"),
    [
        (np.nan, "missing"),
        (187_500 - RUN.recording.samples_uv[1], "flat or railed"),
        (np.random.default_rng(0).normal(0, 3000, len(TIMES_S)), "over the rejection limit"),
    ],
)
def test_a_bad_channel_is_left_out_of_its_run_and_costs_no_epoch(added_uv, fault):
    erp = averaged(disturbed(added_uv, rows=1), made_run(seed=1))

    assert [one.n_epochs.targets for one in erp.channels] == [40, 20, 40]
    assert erp.notes == [f"Left out of run-0, as too often {fault}: Cz."]
    assert waves(erp).max(axis=1) == pytest.approx(10, rel=0.1)


def test_a_limit_that_rejects_everything_says_so():
    erp = averaged(RUN, reject_uv=1)

    assert (erp.channels, rejected(erp)) == ([], {"artefact": (20, 40)})
    assert "60 of 60 epochs were rejected" in erp.notes[-1]
    assert "raise the rejection limit" in erp.notes[-1]


def test_stages_are_kept_apart_and_pooled_by_kind():
    plan = [("a", "calibration", 4), ("b", "test", 8), ("c", "test", 16)]
    runs = [StagedRun(made_run(seed=uv, peak_uv=uv), name, kind) for name, kind, uv in plan]

    erp = averages_of(runs, ErpSettings())

    peaks_uv = [waves(one).mean(axis=0).max() for one in (*erp.each_stage, erp.of_kind("test"))]
    assert peaks_uv == pytest.approx([4, 8, 16, 12], rel=0.1)
    assert (erp.title, erp.of_kind("calibration").title) == ("Stages pooled: a; b; c", "Stage: a")


@pytest.mark.parametrize(
    "settings",
    [{"band_hz": (30, 1)}, {"window_s": (0, 0.8)}, {"reject_uv": 0}, {"reject_uv": "often"}],
)
def test_settings_that_make_no_sense_are_refused(settings):
    with pytest.raises(ValidationError, match="must"):
        ErpSettings(**settings)
