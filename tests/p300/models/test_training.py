import numpy as np
import pytest

from p300.decoding.replay import decode_run
from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.models.training import train
from p300.stopping.fixed import Fixed
from tests.support.runs import make_run, spelled, with_samples, without_targets

LDA = MethodSpec(name="lda")


def test_the_stated_auc_is_cross_validated_so_noise_is_called_near_chance():
    model = train([make_run("ABCDEFGHI", response_uv=0)], LDA).model

    assert model.auc < 0.6
    assert "near chance" in model.warnings[0]


def test_flat_and_railed_channels_are_left_out_and_named_but_an_offset_is_no_fault():
    run = make_run("ABCDEF")
    samples = run.recording.samples_uv.copy()
    samples[0], samples[1] = 0, -187_500
    samples[2] += 64_000

    model = train([with_samples(run, samples)], LDA).model

    assert model.channels == ("Pz", "Oz")
    assert model.warnings == (
        "channel Fz is flat and was left out",
        "channel Cz is railed and was left out",
    )


def test_unlabelled_selections_do_not_train_as_non_targets():
    run = make_run("ABCDEF")

    training = train([without_targets(run, {4, 5, 6})], LDA)

    assert training.model.n_selections == 3
    assert training.dataset.known.sum() == len(run.flashes) / 2
    assert "72 of 144 flashes have no known target" in training.model.warnings[-1]


def test_one_selection_is_too_few():
    with pytest.raises(InputError, match="needs two selections"):
        train([make_run("A")], LDA)


def test_a_run_given_twice_counts_once(lda_model):
    run = make_run("ABCDEFGHI", seed=1)

    assert train([run, run], LDA).model.auc == lda_model.auc


def test_runs_at_different_rates_are_refused_by_name():
    with pytest.raises(InputError, match="DEF-0: its rate is 256 Hz"):
        train([make_run("ABC"), make_run("DEF", rate_hz=256)], LDA)


def test_a_method_that_needs_a_channel_names_it():
    with pytest.raises(InputError, match="it needs PO7"):
        train([make_run()], MethodSpec(name="lda", channels=("Pz", "PO7")))


@pytest.mark.parametrize("name", ["lda", "swlda"])
def test_average_referenced_and_bridged_channels_train_to_finite_scores(name):
    def degenerate(run):
        samples = run.recording.samples_uv.astype(float)
        samples[0] = np.random.default_rng(len(run.flashes)).normal(0, 10, samples.shape[1])
        samples[3] = samples[2]
        return with_samples(run, samples - samples.mean(axis=0))

    model = train([degenerate(make_run("ABCDEFGHI", response_uv=15))], MethodSpec(name=name)).model

    test = degenerate(make_run("HIDE", seed=2, response_uv=15))
    assert spelled(decode_run(test, model, Fixed())) == "HIDE"
