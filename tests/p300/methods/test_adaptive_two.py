from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal.windows import parzen

from p300.decoding.replay import decode_run
from p300.methods.adaptive import noise
from p300.methods.base import Lesson
from p300.methods.spec import MethodSpec
from p300.models.calibration import Calibration
from p300.models.dataset import build_dataset
from p300.models.loans import study_loan
from p300.models.modelfile import dump_model, load_model
from p300.models.study import member_of, study_model
from p300.models.training import train, untrained_model
from p300.protocols.formats import station_format
from p300.stopping.bayes import Bayes
from tests.support.runs import CHANNELS, RATE_HZ, make_run, spelled

FIRST, SECOND = MethodSpec(name="adaptive"), MethodSpec(name="adaptive-2")
ATTENDED = make_run("ABCDEFGH", seed=1, response_uv=10)
TEST = make_run("HIDE", seed=5, response_uv=10)


@cache
def trained(cued):
    """The subject attends to ABCDEFGH, whatever the table says."""
    targets = dict(zip(ATTENDED.targets, cued, strict=True))
    flashes = [replace(flash, target=targets[flash.selection]) for flash in ATTENDED.flashes]
    return train([replace(ATTENDED, flashes=tuple(flashes))], SECOND).model


def test_steps_that_followed_another_symbol_are_trained_on_as_that_symbol():
    right, misread = trained("ABCDEFGH"), trained("AICDAFGH")

    assert misread.estimator.contrast_ == pytest.approx(right.estimator.contrast_)
    assert misread.calibration.slope == pytest.approx(right.calibration.slope)
    assert right.calibration.cues_followed == 1
    assert not any("followed another" in warning for warning in right.warnings)
    assert any("in 2 of 8 calibration steps" in warning for warning in misread.warnings)


def test_the_auc_is_still_judged_by_the_cues():
    assert trained("AICDAFGH").auc < trained("ABCDEFGH").auc - 0.05


def test_a_subject_who_strayed_stops_as_soon_but_states_less():
    stored = load_model(dump_model(trained("AICDAFGH")))

    sure, doubtful = (decode_run(TEST, model, Bayes()) for model in (trained("ABCDEFGH"), stored))

    assert spelled(doubtful) == "HIDE"
    for one, other in zip(sure.decisions, doubtful.decisions, strict=True):
        assert other.flashes_used == one.flashes_used
        assert other.confidence == pytest.approx(one.confidence * 7 / 9)


def lessons_of(model):
    """Each step of the test run, taught with its true choice."""
    dataset = build_dataset([TEST], model.method.preprocessing, model.montage)
    return [
        Lesson(step.evidence.values, step.evidence.lit, np.eye(len(step.choices))[step.target])
        for step in dataset.labelled_steps(model.estimator, dataset.epochs.features_uv)
    ]


def test_a_mistake_is_unlearned_at_the_next_selection_even_across_a_restart():
    model = trained("ABCDEFGH")
    first, second, *_ = lessons_of(model)
    mistake = replace(first, chances=np.roll(first.chances, 4))
    misled = replace(model, estimator=model.estimator.learn([mistake]))

    revised = load_model(dump_model(misled)).estimator.learn([second])

    def scores(estimator):
        return estimator.decision_function(second.features_uv)

    assert scores(misled.estimator) != pytest.approx(
        scores(model.estimator.learn([first])), abs=0.1
    )
    assert scores(revised) == pytest.approx(
        scores(model.estimator.learn([first, second])), abs=1e-3
    )


def test_a_revision_keeps_the_language_prior_and_leaves_the_earlier_model_alone():
    model = trained("ABCDEFGH")
    first, second, *_ = lessons_of(model)
    log_prior = np.where(first.chances, 0, -10.0)
    others = np.flatnonzero(first.lit @ first.chances == 0)[:2]  # Too few to tell the choice.
    brief = Lesson(first.features_uv[others], first.lit[others], first.chances, log_prior)
    earlier = model.estimator.learn([brief])

    later = earlier.learn([second])

    assert 0.9 < later.open_chances_[0] @ first.chances < 1
    assert earlier.open_chances_.tolist() == [first.chances.tolist()]


def test_only_a_weak_response_has_its_evidence_discounted():
    weak = train([make_run("ABCD", seed=1, response_uv=0)], SECOND).model

    assert weak.estimator.doubt.temper < trained("ABCDEFGH").estimator.doubt.temper == 1


def test_a_calibration_with_no_stray_is_written_as_older_stations_read_it():
    assert Calibration().model_dump() == {"middle": 0, "slope": 1}


def test_the_prior_on_the_slope_gives_way_to_many_flashes():
    rng = np.random.default_rng(0)
    labels = np.tile([1, 0], 20_000)
    scores = 0.1 * rng.standard_normal(len(labels)) + 0.02 * labels  # The true slope is 2.

    few, many = (Calibration.fit(scores[:n], labels[:n], (0.7, 0.2)) for n in (12, None))

    assert few.slope == pytest.approx(0.7, abs=0.05)
    assert many.slope == pytest.approx(2, abs=0.4)


def test_the_taper_is_scipys_parzen_window():
    window = parzen(2 * noise.TAPER_LAGS + 1)[noise.TAPER_LAGS :][:11]

    assert noise.tapered(np.ones((11, 2, 11, 2)))[0, 0, :, 1] == pytest.approx(window, abs=0.01)


def test_a_burst_discounts_only_its_own_part_of_the_epoch():
    white = np.ones((1, 30, 4))
    white[:, -3:] = 10

    weights = noise.local_weights(white)[0]

    assert weights[0] == pytest.approx(1, abs=0.01)
    assert weights[-1] < 0.05


@pytest.mark.parametrize(("method", "lends"), [(FIRST, False), (SECOND, True)])
def test_a_study_model_lends_only_to_its_own_version(method, lends):
    blank = untrained_model(method, CHANNELS, RATE_HZ)
    study = study_model([member_of([TEST], blank)], blank)

    assert (study_loan(study, trained("ABCDEFGH")) is not None) == lends


@pytest.mark.parametrize(("name", "needed"), [("adaptive", 1), ("adaptive-2", 4)])
def test_only_the_second_version_needs_a_newer_station(name, needed):
    assert station_format({"method": {"name": name}}) == needed


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_not_relabelled(seed):
    model = train([make_run("ABCDEF", seed=seed, response_uv=0)], SECOND).model

    assert model.calibration.cues_followed == 1
