import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from p300.decoding.replay import decode_run, decode_runs
from p300.decoding.speller import Speller
from p300.methods.adaptive.noise import Whitener, lag_moments
from p300.methods.adaptive.template import denoise
from p300.methods.spec import MethodSpec
from p300.models.dataset import flash_labels
from p300.models.modelfile import dump_model, load_model
from p300.models.training import train, untrained_model
from p300.paradigms.cues import cues_of
from p300.recordings.run import Flash
from p300.statistics.auc import flash_auc
from p300.stopping.bayes import Bayes
from p300.stopping.fixed import Fixed
from p300.stopping.votes import WindowVote
from tests.support.data import shared_path
from tests.support.runs import CHANNELS, RATE_HZ, make_run, spelled, with_samples, without_targets

ADAPTIVE = MethodSpec(name="adaptive")


def auc(run, decoded):
    return flash_auc(decoded.flash_scores, flash_labels(run))


def untrained():
    return untrained_model(ADAPTIVE, CHANNELS, RATE_HZ)


def after_spelling(model, run):
    speller = Speller(model, channels=CHANNELS, rate_hz=RATE_HZ, stopping=Fixed())
    for cue, flash in zip(cues_of(run.flashes)[1], run.flashes, strict=True):
        speller.add_flash(cue, flash.onset_s)
    speller.push(run.recording.samples_uv)
    speller.finish()
    return speller.model


@pytest.fixture(scope="module")
def model():
    return train([make_run("ABCDEFGHI", seed=1)], ADAPTIVE).model


def test_whitening_removes_what_time_and_channels_share():
    rng = np.random.default_rng(0)
    epochs = rng.normal(size=(400, 30, 3)) @ np.array([[1, 0.9, 0.8], [0, 0.6, 0.1], [0, 0, 0.6]])
    for t in range(1, 30):
        epochs[:, t] += 0.8 * epochs[:, t - 1]

    whitener = Whitener.solve(lag_moments(epochs, np.ones(400), 4) / 400, np.ones(3))

    white = whitener.apply(epochs)
    pairs = np.concatenate([white[:, 1:], white[:, :-1]], axis=2).reshape(-1, 6)
    assert np.cov(pairs.T) == pytest.approx(np.eye(6), abs=0.06)


def test_denoising_brings_an_average_nearer_to_the_true_response():
    times_s = np.arange(30) / 40
    true = np.outer(np.exp(-(((times_s - 0.4) / 0.08) ** 2)), [1, 0.5, -0.5, 0, 0, 0, 0, 0])
    average = true + np.random.default_rng(0).normal(0, 0.2, true.shape)

    error = np.sum((denoise(average, 0.2**2, times_s) - true) ** 2)

    assert error < 0.25 * np.sum((average - true) ** 2)


def test_two_selections_are_enough_to_train_on():
    model = train([make_run("AE", cycles=8)], ADAPTIVE).model

    assert spelled(decode_run(make_run("HIDE", seed=2, cycles=8), model, Bayes())) == "HIDE"


@pytest.mark.parametrize("channels", [("1",), ("", "x", "EEG 003")])
def test_any_montage_will_do_whatever_its_names(channels):
    train_run, test = (
        make_run(text, seed=len(text), channels=channels, response_uv=12)
        for text in ("ABCDEFGHI", "HIDE")
    )

    assert spelled(decode_run(test, train([train_run], ADAPTIVE).model, Bayes())) == "HIDE"


def test_flashes_drawn_at_random_with_no_cycles_are_decoded():
    def randomly_lit(text, seed):
        rng = np.random.default_rng(seed)
        run = make_run(text, seed=seed, cycles=8)
        flashes = []
        for flash in run.flashes:  # The response stays where it is; the other symbols change.
            others = [s for s in "ABCDEFGHI" if s != flash.target and rng.random() < 0.3] or ["Z"]
            lit = (*others, flash.target) if flash.target in flash.lit else tuple(others)
            flashes.append(Flash(flash.onset_s, None, flash.selection, lit, flash.target))
        return replace(run, flashes=tuple(flashes))

    model = train([randomly_lit("ABCDEF", 1)], ADAPTIVE).model

    decoded = decode_run(randomly_lit("HIDE", 2), model, Bayes())
    assert spelled(decoded) == "HIDE"
    assert max(decision.flashes_used for decision in decoded.decisions) < 48


def test_a_briefly_calibrated_model_gets_better_by_spelling():
    brief = train([make_run("AB", response_uv=4)], ADAPTIVE).model
    practice = without_targets(make_run("ABCDEFGHI" * 2, seed=1, cycles=8, response_uv=4))
    test = make_run("ABCDEFGHI", seed=2, response_uv=4)
    frozen = replace(brief, estimator=load_model(dump_model(brief)).estimator)
    frozen.estimator.adapt = False

    before = auc(test, decode_runs([practice, test], frozen, Fixed())[1])
    after = auc(test, decode_runs([practice, test], brief, Fixed())[1])

    assert after > before + 0.02


def test_spelling_never_changes_the_model_that_it_was_given(model):
    before = dump_model(model)

    decode_run(make_run(), model, Bayes())

    assert dump_model(model) == before


@pytest.mark.parametrize("stopping", [Fixed(), Bayes(), WindowVote()], ids=lambda rule: rule.rule)
def test_it_spells_with_no_calibration_and_no_targets(stopping):
    run = without_targets(make_run("HIGHBEAD", cycles=10, response_uv=8))

    assert spelled(decode_run(run, untrained(), stopping)) == "HIGHBEAD"


def test_with_no_calibration_selections_get_shorter():
    run = make_run("HIGHBEAD", cycles=10, response_uv=8)

    used = [made.flashes_used for made in decode_run(run, untrained(), Bayes()).decisions]

    assert used[0] == 60
    assert np.mean(used[-4:]) < 20


@pytest.mark.parametrize("calibrated", [True, False])
def test_what_was_learned_survives_the_model_file(model, calibrated):
    first, second = make_run("ABCDEFGH", seed=3, cycles=8), make_run("HIDE", seed=4)
    start = model if calibrated else untrained()

    stored = load_model(dump_model(after_spelling(start, first)))

    assert decode_run(second, stored, Fixed()).flash_scores == pytest.approx(
        decode_runs([first, second], start, Fixed())[1].flash_scores, abs=1e-9
    )


@pytest.mark.parametrize("calibrated", [True, False])
def test_a_decision_uses_nothing_after_the_epoch_of_its_last_flash(model, calibrated):
    run, start = make_run("HIGH", seed=6, cycles=8), model if calibrated else untrained()
    honest = decode_run(run, start, Bayes()).decisions[:3]
    last = run.flashes[2 * 48 + honest[2].flashes_used - 1]
    samples = run.recording.samples_uv.copy()
    samples[:, round((last.onset_s + 0.8) * RATE_HZ) :] *= -7

    again = decode_run(with_samples(run, samples), start, Bayes()).decisions[:3]

    assert [(d.symbol, d.flashes_used) for d in again] == [
        (d.symbol, d.flashes_used) for d in honest
    ]
    assert [d.confidence for d in again] == pytest.approx([d.confidence for d in honest])


@pytest.mark.parametrize("fault", ["flat", "wild"])
def test_a_channel_that_fails_during_use_is_left_out(model, fault):
    run = make_run("ABCDEFGHI", seed=7)
    samples = run.recording.samples_uv.copy()
    samples[1, 900:] = np.random.default_rng(0).normal(0, 2000, samples.shape[1] - 900) * (
        fault == "wild"
    )

    decoded = decode_run(with_samples(run, samples), model, Fixed())

    assert spelled(decoded) == "ABCDEFGHI"
    assert auc(run, decoded) > auc(run, decode_run(run, model, Fixed())) - 0.05


def test_the_default_method_decodes_without_importing_the_slow_libraries():
    first, second = sorted(shared_path("recordings", "sevenchoice-C").glob("*_eeg.fif"))
    script = (
        "import sys; from p300.cli.main import main; main(sys.argv[1:]);"
        "slow = ('sklearn', 'scipy.signal', 'scipy.special', 'matplotlib', 'pandas'); "
        "print([name for name in slow if name in sys.modules])"
    )

    out = subprocess.check_output(
        [sys.executable, "-c", script, "decode", "--train", first, "--test", second], text=True
    )

    assert "accuracy  100%" in out
    assert out.endswith("[]\n")
