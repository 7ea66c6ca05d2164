"""Faults that labs meet, applied in memory. Any NumPy warning fails these tests."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from p300.cli.main import main
from p300.decoding.judging import retrain
from p300.decoding.replay import decode_run, decode_runs
from p300.decoding.speller import Speller
from p300.errors import InputError
from p300.methods import DEFAULT_METHOD
from p300.methods.spec import MethodSpec
from p300.models.modelfile import dump_model, load_model
from p300.models.training import train, untrained_model
from p300.paradigms.cues import cues_of
from p300.recordings.files import read_run, runs_in, write_run
from p300.recordings.records import Score
from p300.recordings.run import Run
from p300.signal.findings import layout_warnings, signal_warnings
from p300.signal.quality import Survey
from p300.stopping.bayes import Bayes
from p300.stopping.fixed import Fixed
from tests.p300.field import faults
from tests.p300.field.faults import WARNINGS, reversed_channels, spoiled
from tests.support.data import shared_path
from tests.support.runs import make_run, with_samples, without_targets

every_method = pytest.mark.parametrize("method", [DEFAULT_METHOD, "lda"])
every_source = pytest.mark.parametrize("source", ["made-up", "gtec-s9"])
every_fault = pytest.mark.parametrize("fault", WARNINGS, ids=lambda fault: fault.__name__)


@dataclass(frozen=True)
class Subject:
    calibration: Run
    test: Run


def made_up(text, seed):
    """Its response differs in sign across the scalp, or an average reference would erase it."""
    run = make_run(text, seed=seed, cycles=8, response_uv=9)
    return with_samples(run, run.recording.samples_uv * np.float32([[1], [1], [1], [-1]]))


@cache
def subject(source):
    if source == "made-up":
        return Subject(made_up("ABCDEF", seed=1), made_up("HIDE", seed=2))
    return Subject(*map(read_run, runs_in(shared_path("recordings", source))))


@cache
def clean_model(source, method):
    return train([subject(source).calibration], MethodSpec(name=method)).model


def assert_sound(run, decoded):
    """Finite scores, and at most one symbol wrong."""
    assert np.isfinite(decoded.flash_scores).all()
    assert len(decoded.decisions) == len(run.targets)
    assert sum(made.symbol != run.targets[made.selection] for made in decoded.decisions) <= 1


@every_source
@every_method
@every_fault
def test_a_fault_in_the_test_run_is_named_and_spelled_through(source, method, fault):
    run = spoiled(subject(source).test, fault)

    decoded = decode_run(run, clean_model(source, method), Fixed())

    assert WARNINGS[fault] in "\n".join(decoded.warnings)
    assert_sound(run, decoded)


@every_method
@every_fault
def test_a_fault_in_training_is_named_and_the_model_spells_with_or_without_it(method, fault):
    runs = subject("gtec-s9")

    model = train([spoiled(runs.calibration, fault)], MethodSpec(name=method)).model

    assert WARNINGS[fault] in "\n".join(model.warnings)
    for run in (runs.test, spoiled(runs.test, fault)):
        assert_sound(run, decode_run(run, model, Fixed()))


@every_fault
def test_a_fault_is_named_and_spelled_through_with_no_calibration(fault):
    run = spoiled(subject("gtec-s9").test, fault)
    recording = run.recording
    blank = untrained_model(MethodSpec(name=DEFAULT_METHOD), recording.channels, recording.rate_hz)

    decoded = decode_run(run, blank, Bayes())

    assert WARNINGS[fault] in "\n".join(decoded.warnings)
    assert_sound(run, decoded)


@pytest.mark.parametrize("source", ["bci2000-s1", "comp2-s1", "gtec-s6", "gtec-s8", "gtec-s9"])
def test_clean_recordings_get_no_warning(source):
    surveys = [Survey.of_run(read_run(path)) for path in runs_in(shared_path("recordings", source))]

    for survey in surveys:
        assert signal_warnings(survey, survey.channels) == []
        assert layout_warnings(survey, surveys[0], survey.channels) == []


@every_source
@every_method
def test_a_large_offset_is_no_fault(source, method):
    run, model = subject(source).test, clean_model(source, method)

    decoded = decode_run(with_samples(run, run.recording.samples_uv + 150_000.0), model, Fixed())

    assert decoded.warnings == []
    assert_sound(run, decoded)


@every_method
def test_a_channel_that_is_absent_from_one_run_makes_no_epoch_neutral(method):
    run = spoiled(subject("made-up").test, faults.absent)

    assert set(decode_run(run, clean_model("made-up", method), Fixed()).problems) == {None}


@every_source
@every_method
def test_channels_in_another_order_are_matched_by_name(source, method):
    run, model = subject(source).test, clean_model(source, method)

    decoded = decode_run(reversed_channels(run, renamed=True), model, Fixed())

    assert "another order" in decoded.warnings[0]
    assert decoded.flash_scores == pytest.approx(decode_run(run, model, Fixed()).flash_scores)


@every_method
def test_leads_swapped_under_the_same_names_are_noticed_and_void_the_confidence(method):
    runs, model = subject("gtec-s9"), clean_model("gtec-s9", method)
    swapped = reversed_channels(runs.test, renamed=False)

    (decoded,) = decode_runs([swapped], model, Bayes(), like=runs.calibration)

    assert "leads may be in another order" in decoded.warnings[0]
    assert "no stated confidence holds" in decoded.warnings[0]


@every_source
@every_method
def test_unlabelled_selections_are_counted_and_do_not_train(source, method):
    runs = subject(source)
    labelled = list(runs.calibration.targets)[:2]
    partly = without_targets(runs.calibration, set(runs.calibration.targets) - set(labelled))

    model = train([partly], MethodSpec(name=method)).model

    assert model.n_selections == 2
    assert "have no known target" in model.warnings[-1]
    assert_sound(runs.test, decode_run(runs.test, model, Fixed()))


@every_method
@pytest.mark.parametrize("fault", [faults.dies_missing, faults.frozen, faults.gaps])
def test_scores_of_a_spoiled_run_do_not_depend_on_the_chunks(method, fault):
    run = spoiled(subject("made-up").test, fault)
    model, recording = clean_model("made-up", method), run.recording
    speller = Speller(
        model, channels=recording.channels, rate_hz=recording.rate_hz, stopping=Fixed()
    )
    for row, cue in zip(*cues_of(run.flashes), strict=True):
        speller.add_flash(cue, run.flashes[row].onset_s)

    events = []
    for chunk in np.array_split(recording.samples_uv, 211, axis=1):
        speller.push(chunk)
        events += speller.poll()

    scores = [event.value for event in events + speller.finish() if isinstance(event, Score)]
    assert scores == pytest.approx(decode_run(run, model, Fixed()).flash_scores, abs=1e-9)


@every_method
def test_a_models_own_filter_travels_in_its_file(method):
    runs = subject("made-up")
    model = train([runs.calibration], MethodSpec(name=method, bands_hz=((2, 9),))).model

    own, loaded, usual = (
        decode_run(runs.test, each, Fixed()).flash_scores
        for each in (model, load_model(dump_model(model)), clean_model("made-up", method))
    )

    assert loaded == pytest.approx(own, abs=1e-9)
    assert loaded != pytest.approx(usual, abs=0.1)


@every_method
def test_a_retraining_on_dead_channels_fails_and_leaves_the_current_model_alone(method):
    run, current = subject("made-up").test, clean_model("made-up", method)
    before = dump_model(current)

    with pytest.raises(InputError, match="HIDE-2: every EEG channel is flat"):
        retrain([with_samples(run, run.recording.samples_uv * 0)], current.method, current)

    assert dump_model(current) == before


def decode_files(tmp_path, method, calibration, test):
    paths = [str(tmp_path / f"{name}_eeg.fif") for name in ("calibration", "test")]
    write_run(calibration, paths[0])
    write_run(test, paths[1])
    return main(["decode", "--method", method, "--json", "--train", paths[0], "--test", paths[1]])


@every_method
@pytest.mark.parametrize(("value", "state"), [(0, "flat"), (-187_500, "railed"), (np.nan, "miss")])
@pytest.mark.parametrize("dead", ["calibration", "test"])
def test_a_run_with_no_signal_is_refused_in_one_line(tmp_path, capsys, method, value, state, dead):
    runs = dict(vars(subject("made-up")))
    runs[dead] = with_samples(runs[dead], np.full_like(runs[dead].recording.samples_uv, value))

    assert decode_files(tmp_path, method, **runs) == 2

    (message,) = capsys.readouterr().err.splitlines()
    assert f"{dead}_eeg.fif" in message
    assert f"is {state}" in message


@every_method
def test_a_wrong_unit_is_flagged_and_not_rescaled(tmp_path, capsys, method):
    runs = vars(subject("made-up")).values()
    large = [with_samples(run, run.recording.samples_uv * 1000) for run in runs]

    assert decode_files(tmp_path, method, *large) == 0

    (report,) = json.loads(capsys.readouterr().out)["runs"]
    assert "wrong unit" in report["warnings"][0]
    assert report["spelled_text"] == "HIDE"
    stored = read_run(tmp_path / "test_eeg.fif").recording.samples_uv
    np.testing.assert_allclose(stored, large[1].recording.samples_uv, rtol=1e-6)
