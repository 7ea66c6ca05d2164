"""What every registered method must do."""

from functools import cache

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GroupKFold, cross_val_score

from benchmarks.scoring import judge
from benchmarks.splits import shuffle_labels
from p300.decoding.replay import decode_run
from p300.decoding.speller import Speller
from p300.errors import InputError
from p300.methods import METHODS
from p300.methods.spec import MethodSpec
from p300.models.modelfile import dump_model, load_model
from p300.models.training import train
from p300.paradigms.cues import cues_of
from p300.recordings.records import Decision, Score
from p300.stopping.fixed import Fixed
from tests.support.runs import CHANNELS, RATE_HZ, make_run, spelled, with_samples

TRAINING = make_run("ABCDEFGHI", seed=1, response_uv=10)
TEST = make_run("HIDE", seed=5, response_uv=10, cycles=6)


def methods(condition=lambda kind: True):
    names = [name for name in METHODS.names if condition(METHODS[name])]
    return pytest.mark.parametrize("name", names)


every_method = methods()
trained_methods = methods(lambda kind: kind.needs_training)
# The default method does without scikit-learn, which takes longer to import than it does to train.
estimators = methods(lambda kind: issubclass(kind, BaseEstimator))
trained_estimators = methods(lambda kind: issubclass(kind, BaseEstimator) and kind.needs_training)


@cache
def trained(name):
    return train([TRAINING], MethodSpec(name=name))


def epochs(name):
    dataset = trained(name).dataset
    return dataset.epochs.features_uv.copy(), dataset.labels


def test_every_method_but_the_default_is_a_scikit_learn_estimator():
    others = [name for name in METHODS.names if not issubclass(METHODS[name], BaseEstimator)]

    assert others == ["adaptive", "adaptive-2"]


@estimators
def test_a_clone_has_the_same_options_and_nothing_learned(name):
    estimator = trained(name).model.estimator

    copy = clone(estimator)

    assert vars(copy) == copy.get_params() == estimator.get_params()


@every_method
def test_fit_returns_the_estimator_and_leaves_its_input_alone(name):
    features, y = epochs(name)
    estimator = MethodSpec(name=name).build()

    assert estimator.fit(features, y) is estimator
    assert np.array_equal(features, epochs(name)[0])


@trained_estimators
@pytest.mark.parametrize("scoring", ["roc_auc", "balanced_accuracy"])
def test_scikit_learn_can_cross_validate_it(name, scoring):
    scores = cross_val_score(
        MethodSpec(name=name).build(),
        *epochs(name),
        groups=trained(name).dataset.groups,
        cv=GroupKFold(3),
        scoring=scoring,
    )

    assert scores.min() > 0.8


@every_method
def test_it_spells_a_run_that_it_has_not_seen(name):
    assert spelled(decode_run(TEST, trained(name).model, Fixed())) == "HIDE"


@every_method
def test_its_model_file_gives_the_same_scores(name):
    model, (features, _) = trained(name).model, epochs(name)

    loaded = load_model(dump_model(model))

    assert loaded.estimator.evidence(features) == pytest.approx(
        model.estimator.evidence(features), abs=1e-12
    )


@every_method
def test_training_again_gives_the_same_model_file(name):
    again = train([TRAINING], MethodSpec(name=name))

    assert dump_model(again.model) == dump_model(trained(name).model)


@every_method
def test_live_decoding_in_chunks_equals_a_replay(name):
    model = trained(name).model
    speller = Speller(model, channels=CHANNELS, rate_hz=RATE_HZ, stopping=Fixed())
    for cue, flash in zip(cues_of(TEST.flashes)[1], TEST.flashes, strict=True):
        speller.add_flash(cue, flash.onset_s)
    events = []

    for chunk in np.array_split(TEST.recording.samples_uv, 311, axis=1):
        speller.push(chunk)
        events += speller.poll()

    replay = decode_run(TEST, model, Fixed())
    symbols = [event.symbol for event in events if isinstance(event, Decision)]
    assert "".join(symbols) == spelled(replay)
    if replay.flash_scores is not None:
        scores = [event.value for event in events if isinstance(event, Score)]
        assert scores == pytest.approx(replay.flash_scores, abs=1e-9)


@every_method
@pytest.mark.parametrize("fault", ["one flat", "all bridged", "average reference"])
def test_a_singular_montage_gives_finite_scores(name, fault):
    features, y = epochs(name)
    if fault == "one flat":
        features[:, 0] = 0
    elif fault == "all bridged":
        features[:] = features[:, :1]
    else:
        features -= features.mean(axis=1, keepdims=True)

    assert np.isfinite(MethodSpec(name=name).build().fit(features, y).evidence(features)).all()


@every_method
def test_a_recording_with_no_signal_is_refused(name):
    flat = with_samples(TRAINING, np.zeros_like(TRAINING.recording.samples_uv))

    with pytest.raises(InputError, match="flat"):
        train([flat], MethodSpec(name=name))


@methods(lambda kind: kind.preprocessing.channels)
def test_a_missing_channel_is_refused_by_name(name):
    with pytest.raises(InputError, match="needs Pz"):
        train([make_run(channels=("Fz", "Cz", "Oz"))], MethodSpec(name=name))


@every_method
def test_two_selections_of_one_cycle_are_enough_to_give_finite_scores(name):
    training = train([make_run("AE", cycles=1)], MethodSpec(name=name))

    assert np.isfinite(training.held_out).all()


@every_method
def test_it_is_at_chance_on_shuffled_labels(name):
    rng = np.random.default_rng(0)
    test = make_run("ABCDEFGHI" * 4, seed=2, response_uv=10)
    split = [shuffle_labels(TRAINING, rng)], [shuffle_labels(test, rng)]

    result = judge(MethodSpec(name=name), [split])

    assert result.accuracy < 0.3  # Chance is 1 in 9; this is 3.5 standard errors above it.
    # The signed average judges whole selections, so it alone has no AUC of single flashes.
    assert result.auc == (None if name == "signed-average" else pytest.approx(0.5, abs=0.07))


@methods(lambda kind: "clip" in getattr(kind, "__dataclass_fields__", ()))
def test_clipping_keeps_millivolt_artefacts_from_spoiling_a_fit(name):
    samples = TRAINING.recording.samples_uv.copy()
    for start in (700, 3300, 6000):
        samples[:, start:] += np.random.default_rng(start).normal(0, 3000, (len(samples), 1))
    split = [with_samples(TRAINING, samples)], [TEST]

    assert judge(MethodSpec(name=name, options={"clip": 3}), [split]).auc > 0.9
