import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score

import oddball
from p300.methods import DEFAULT_METHOD
from p300.methods.spec import MethodSpec
from p300.models.training import train
from p300.recordings.files import read_run, write_run
from tests.support.python_guide import CROSS_VALIDATION
from tests.support.runs import make_run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for number in (1, 2):
        write_run(make_run(seed=number), folder / f"run-0{number}_eeg.fif")
    return folder


@pytest.fixture(scope="module")
def epochs(folder):
    return oddball.read_epochs(folder)


def test_the_guides_cross_validation_finds_a_response_and_none_in_shuffled_labels(
    folder, epochs, monkeypatch
):
    monkeypatch.chdir(folder)
    exec(CROSS_VALIDATION, made := {})
    shuffled = np.random.default_rng(0).permutation(epochs.events[:, 2])
    by_chance = cross_val_score(oddball.Decoder(), epochs, shuffled, cv=2, scoring="roc_auc")
    assert made["aucs"].mean() > 0.9
    assert 0.35 < by_chance.mean() < 0.65


def test_on_unfiltered_epochs_it_scores_as_the_default_method_does(folder):
    first, second = (folder / f"run-0{number}_eeg.fif" for number in (1, 2))
    method = MethodSpec(name=DEFAULT_METHOD)
    features = train([read_run(second)], method).dataset.epochs.features_uv
    theirs = train([read_run(first)], method).model.estimator.decision_function(features)
    seen, unseen = (oddball.read_epochs(path, band_hz=None) for path in (first, second))

    ours = oddball.Decoder().fit(seen, seen.events[:, 2]).decision_function(unseen)

    assert np.allclose(ours, theirs, atol=0.01 * theirs.std())


def test_units_labels_pickling_and_the_order_of_channels_change_no_score(epochs):
    names = np.where(epochs.events[:, 2] == 2, "target", "non-target")
    fitted = oddball.Decoder().fit(epochs, names)
    scores = fitted.decision_function(epochs)
    reordered = epochs.copy().reorder_channels(epochs.ch_names[::-1])
    microvolts = epochs.get_data(units="uV")
    again = clone(fitted).fit(microvolts, names == "target").decision_function(microvolts)

    assert np.allclose(pickle.loads(pickle.dumps(fitted)).decision_function(reordered), scores)
    assert np.corrcoef(again, scores)[0, 1] > 0.995
    assert fitted.predict(epochs).tolist() == np.where(scores > 0, "target", "non-target").tolist()


def test_what_it_cannot_use_is_named(epochs):
    samples, labels = epochs.get_data(), epochs.events[:, 2]
    with pytest.raises(NotFittedError):
        oddball.Decoder().predict(samples)
    cases = {
        "two labels": (samples, 0 * labels),
        "a label for each": (samples, labels[1:]),
        "shape": (samples[:, 0], labels),
        "NaN": (samples * np.nan, labels),
        "40 Hz": (samples[..., ::8], labels),
        "too short": (epochs.copy().crop(-0.1, 0.2), labels),
    }
    for cause, given in cases.items():
        with pytest.raises(oddball.InputError, match=cause):
            oddball.Decoder().fit(*given)
    with pytest.raises(oddball.InputError, match="fitted to 4 channels"):
        oddball.Decoder().fit(samples, labels).predict(samples[:, :2])
