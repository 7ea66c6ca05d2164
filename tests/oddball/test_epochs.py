import subprocess
import sys
import uuid
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

import oddball
from p300.protocols.plan import plan_session
from p300.protocols.schema import Protocol
from p300.recordings.files import write_run
from tests.support.data import shared_path
from tests.support.run_files import run_file, run_records, small_protocol
from tests.support.runs import make_run, with_samples, without_targets


@pytest.fixture
def saved(tmp_path):
    def save(run, name="run-01"):
        write_run(run, tmp_path / f"{name}_eeg.fif")
        return tmp_path / f"{name}_eeg.fif"

    return save


def test_importing_the_package_loads_nothing_slow():
    program = "import oddball, sys; print({'mne', 'pandas', 'numpy', 'httpx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"set()"
    assert all(hasattr(oddball, name) for name in oddball.__all__)


@pytest.mark.parametrize("subject", ["gtec-s8", "sevenchoice-A"])
def test_real_epochs_are_those_that_mne_cuts(subject):
    path = shared_path("recordings", subject, "run-01_eeg.fif")
    table = pd.read_csv(path.with_name("run-01_events.tsv"), sep="\t", keep_default_na=False)
    raw = mne.io.read_raw_fif(path, preload=True, verbose="error").filter(0.1, 30, verbose="error")
    codes = 1 + np.array([row.target in row.lit.split() for row in table.itertuples()])
    samples = np.floor(table.onset * raw.info["sfreq"] + 0.5).astype(int)
    events = np.column_stack([samples + raw.first_samp, 0 * codes, codes])
    theirs = mne.Epochs(raw, events, None, -0.3, 0.8, (-0.1, 0), preload=True, verbose="error")

    ours = oddball.read_epochs(str(path))

    assert isinstance(ours, mne.Epochs)
    assert ours.selection.tolist() == theirs.selection.tolist()
    assert ours.events[:, 2].tolist() == theirs.events[:, 2].tolist()
    assert np.allclose(ours.times, theirs.times)
    assert np.std(ours.get_data() - theirs.get_data()) < 0.01 * np.std(theirs.get_data())


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE's own use of pandas.
def test_epochs_have_names_volts_positions_and_metadata_that_survive_saving(saved, tmp_path):
    names = ("EEG FZ-REF", "left", "Pz", "EOG")
    saved(make_run(channels=names, response_uv=30)), saved(make_run(seed=1, channels=names), "b")

    oddball.read_epochs(tmp_path).save(tmp_path / "all-epo.fif", verbose="error")
    epochs = mne.read_epochs(tmp_path / "all-epo.fif", verbose="error")

    assert epochs.event_id == {"non-target": 1, "target": 2}
    assert (len(epochs["target"]), len(epochs["non-target"])) == (48, 96)
    assert all(row.target in row.lit.split() for row in epochs["target"].metadata.itertuples())
    assert epochs.metadata.groupby("run").selection_id.nunique().to_dict() == {"b": 3, "run-01": 3}
    assert epochs.metadata.selection_id.nunique() == 6
    assert epochs.get_channel_types() == ["eeg", "eeg", "eeg", "eog"]
    fz, left, pz, _ = (channel["loc"][:3] for channel in epochs.info["chs"])
    assert fz[1] > 0.05 > 0 > pz[1] and np.isnan(left).all()
    _, peak_s, volts = epochs["run == 'run-01'"]["target"].average().get_peak(return_amplitude=True)
    assert (peak_s, volts) == (pytest.approx(0.3, abs=0.04), pytest.approx(28e-6, abs=10e-6))


def test_flashes_that_are_cut_short_cross_a_gap_or_lack_a_target_are_logged(saved, caplog):
    run = without_targets(make_run(), {2})
    samples = run.recording.samples_uv[:, : round((run.flashes[-1].onset_s + 0.7) * 128)].copy()
    samples[:, 110:130] = np.nan
    path = saved(with_samples(run, samples))

    epochs = oddball.read_epochs(path)

    reasons = [why for log in epochs.drop_log for why in log]
    assert reasons == ["gap"] * 2 + ["unknown target"] * 24 + ["cut short"]
    assert np.isfinite(epochs.get_data()).all()
    assert "27 of 72 flashes give no epoch" in caplog.text
    unknown = oddball.read_epochs(path, keep_unknown=True)["unknown"]
    assert unknown.metadata.target.isna().tolist() == [True] * 24


def test_two_flashes_on_one_sample_both_get_its_epoch(saved):
    run = make_run()
    first, second, *rest = run.flashes
    path = saved(replace(run, flashes=(first, replace(second, onset_s=first.onset_s), *rest)))

    epochs = oddball.read_epochs(path)

    assert len(epochs) == 72
    assert np.array_equal(*epochs.get_data()[:2])


@pytest.mark.parametrize("band_hz", [(0.1, 30), None])
def test_runs_meet_on_their_shared_channels_at_the_lowest_rate(saved, caplog, band_hz):
    def waves(rate_hz, channels, name):
        run = make_run(rate_hz=rate_hz, channels=channels)
        times_s = np.arange(run.recording.n_samples) / rate_hz
        sizes = [{"cz": 10, "pz": 20}.get(one.lower(), 5) for one in channels]
        samples = np.outer(sizes, np.sin(2 * np.pi * 3 * times_s))
        if rate_hz > 240:  # This would alias.
            samples += 30 * np.sin(2 * np.pi * 120 * times_s) * np.hanning(len(times_s))
        return saved(with_samples(run, samples), name)

    paths = [waves(128, ("Fz", "Cz", "Pz"), "slow"), waves(500, ("PZ", "Oz", "CZ"), "fast")]
    epochs = oddball.read_epochs(paths, band_hz=band_hz)

    assert (epochs.ch_names, epochs.info["sfreq"]) == (["Cz", "Pz"], 128)
    slow, fast = np.split(epochs.get_data(), 2)
    assert np.abs(slow - fast).max() < 1e-6 < 15e-6 < slow.max()
    assert "Fz, Oz" in caplog.text and "128, 500 Hz" in caplog.text


def test_an_artefact_is_rejected_only_when_asked(saved):
    run = make_run()
    run.recording.samples_uv[:, 512:530] += 400
    path = saved(run)
    assert len(oddball.read_epochs(path)) == 72
    assert oddball.read_epochs(path, reject_uv=150).drop_log.count(("artefact",)) in (4, 5)


def test_a_stations_file_with_a_dead_channel_loses_no_epoch(tmp_path):
    planned = plan_session(Protocol.model_validate(small_protocol()), 1, [])[1]
    records = run_records(planned, uuid.uuid4())
    records[1].samples_uv[2, 300:] = np.nan
    (tmp_path / "a.oddrun").write_bytes(run_file(records))

    epochs = oddball.read_epochs(tmp_path / "a.oddrun", window_s=(0, 0.6))

    assert (len(epochs), epochs.info["bads"], epochs.baseline) == (240, ["PO7"], None)
    assert epochs.metadata.simulated.all()


def test_an_oddball_keeps_its_distractors_apart(saved):
    run = make_run("A")
    roles = ["standard", "standard", "target", "novel"] * 6
    lit = {"standard": "NA", "target": "007", "novel": "1"}
    flashes = [
        replace(flash, lit=(lit[role],), target="007", role=role)
        for flash, role in zip(run.flashes, roles, strict=True)
    ]
    epochs = oddball.read_epochs(saved(replace(run, flashes=tuple(flashes))), keep_unknown=True)

    found = {name: epochs[name].metadata.lit.tolist() for name in epochs.event_id}
    assert found == {"non-target": ["NA"] * 12, "target": ["007"] * 6, "novel": ["1"] * 6}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tmin": 0}, "no option 'tmin'"),
        ({"band_hz": (30, 1)}, "from low to high"),
        ({"baseline_s": (-1, 0)}, "within the window"),
        ({"window_s": "long"}, "window_s"),
        ({"resample_hz": float("nan")}, "resample_hz"),
        ({"picks": "C3"}, "lacks C3"),
        ({"reject_uv": 1}, "artefact: 72"),
    ],
)
def test_a_bad_option_is_named(saved, options, cause):
    with pytest.raises(oddball.InputError, match=cause):
        oddball.read_epochs(saved(make_run()), **options)


def test_bad_runs_are_named(saved, monkeypatch):
    path = saved(make_run())
    cases = {
        "nowhere_eeg.fif: no such file": "nowhere_eeg.fif",
        "list of paths is empty": [],
        "given twice": [path, str(path)],
        "keep_unknown=True": saved(without_targets(make_run()), "free"),
        "shares no channel": [path, saved(make_run(channels=("C3", "C4")), "other")],
    }
    for cause, paths in cases.items():
        with pytest.raises(oddball.InputError, match=cause):
            oddball.read_epochs(paths)
    monkeypatch.setattr("oddball.options.MAX_BYTES", 1000)
    with pytest.raises(oddball.InputError, match="Read fewer runs"):
        oddball.read_epochs(path)


def test_another_format_with_its_own_markers_reads_like_a_run_with_a_table(saved, tmp_path):
    expected = oddball.read_epochs(path := saved(make_run()))
    raw = mne.io.read_raw_fif(path, verbose="error")
    codes = np.where(expected.events[:, 2] == 2, "7", "3")
    raw.set_annotations(mne.Annotations(expected.metadata.onset_s, 0, codes))
    raw.export(tmp_path / "marked.edf", verbose="error")

    epochs = oddball.read_epochs(tmp_path / "marked.edf", markers="7=target, 3=non-target")

    assert epochs.events.tolist() == expected.events.tolist()
    assert np.abs(epochs.get_data() - expected.get_data()).max() < 1e-7
