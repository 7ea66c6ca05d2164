"""Fits from batches on disk, against fits to one array. Short runs are made to count as long."""

from dataclasses import replace

import numpy as np
import pytest

from p300 import scratch
from p300.methods.adaptive import method as adaptive
from p300.methods.spec import MethodSpec
from p300.models.loans import earlier_loan
from p300.models.training import train
from p300.signal.bridging import bridged
from p300.signal.quality import Survey
from tests.support.runs import make_run, with_samples


@pytest.fixture(scope="module")
def run():
    """Its third selection was cued wrongly."""
    made = make_run("CABHEDIG", response_uv=10)
    flashes = (replace(one, target="G") if one.selection == 3 else one for one in made.flashes)
    return replace(made, flashes=tuple(flashes))


@pytest.mark.parametrize("name", ["adaptive", "adaptive-2", "lda", "blda"])
def test_a_fit_from_disk_is_the_fit_in_memory(run, monkeypatch, name):
    def trained():
        method = MethodSpec(name=name)
        loan = earlier_loan([make_run("FA", seed=1)], train([run], method).model)
        return train([run], method, loans=[loan])

    whole = trained()
    monkeypatch.setattr(scratch, "LARGE_BYTES", 50_000)
    monkeypatch.setattr(scratch, "BATCH_BYTES", 40_000)
    batched = trained()

    assert isinstance(whole.dataset.epochs.features_uv, np.ndarray)
    assert isinstance(batched.dataset.epochs.features_uv, scratch.ScratchRows)
    assert batched.held_out == pytest.approx(whole.held_out, abs=1e-7)
    assert batched.model.warnings == whole.model.warnings
    assert ("followed another symbol" in str(batched.model.warnings)) == (name == "adaptive-2")
    for key, learned in vars(whole.model.estimator).items():
        if key.endswith("_"):
            assert getattr(batched.model.estimator, key) == pytest.approx(learned, abs=1e-9)


def test_the_sums_by_class_give_the_regression_on_all_epochs_at_once(run, monkeypatch):
    monkeypatch.setattr(scratch, "BATCH_BYTES", 40_000)
    training = train([run], MethodSpec(name="adaptive"))
    dataset, fitted = training.dataset, training.model.estimator
    epochs = adaptive._changes(dataset.epochs.features_uv[dataset.known])
    labels, weights = dataset.labels[dataset.known], fitted._weights(epochs)

    slopes, _ = np.polyfit(labels, epochs.reshape(len(epochs), -1), 1, w=np.sqrt(weights))

    assert (fitted.contrast_ / fitted.information_).ravel() == pytest.approx(slopes)


def test_a_survey_bridges_its_windows_as_a_bridged_copy_has_them(run):
    samples_uv = run.recording.samples_uv.copy()
    samples_uv[:, 638:642] = samples_uv[1, 900:902] = np.nan
    lossy = with_samples(run, samples_uv).recording

    survey, of_copy = Survey.of(lossy), Survey.of(bridged(lossy))

    assert survey.n_bridged == 6
    assert np.array_equal(survey.levels_uv, of_copy.levels_uv)
