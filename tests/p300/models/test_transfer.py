from dataclasses import replace

import numpy as np
import pytest

from p300.decoding.judging import retrain
from p300.decoding.replay import decode_run
from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.models.dataset import flash_labels
from p300.models.loans import MAX_EARLIER_FLASHES, earlier_loan, study_loan
from p300.models.modelfile import dump_model, load_model
from p300.models.study import judge_study, member_of, study_model
from p300.models.training import train, untrained_model
from p300.statistics.auc import flash_auc
from p300.stopping.fixed import Fixed
from tests.support.runs import CHANNELS, RATE_HZ, make_run, spelled, with_samples

ADAPTIVE, LDA = MethodSpec(name="adaptive"), MethodSpec(name="lda")
BLANK = untrained_model(ADAPTIVE, CHANNELS, RATE_HZ)


def subject_run(seed, text="BADGE", response_uv=8.0):
    return make_run(text, seed=seed, cycles=8, response_uv=response_uv)


@pytest.fixture(scope="module")
def members():
    return [member_of([subject_run(seed)], BLANK) for seed in (1, 2, 3)]


@pytest.fixture(scope="module")
def study(members):
    return load_model(dump_model(study_model(members, BLANK)))


def test_a_study_model_scores_a_newcomers_first_flashes_at_any_amplitude(study):
    run = subject_run(9, "C")
    louder = with_samples(run, run.recording.samples_uv * 8)

    scores, loud = (decode_run(each, study, Fixed()).flash_scores for each in (run, louder))

    assert flash_auc(scores, flash_labels(run)) > 0.8
    np.testing.assert_allclose(loud, scores, atol=1e-6)


def test_a_misleading_study_model_does_not_lock_the_newcomer_in(study):
    opposite = subject_run(9, "CHIEFBADGE", response_uv=-8.0)

    assert spelled(decode_run(opposite, study, Fixed())).endswith("BADGE")


def test_a_study_model_says_what_it_has_seen(study):
    assert (study.has_seen(subject_run(1)), study.has_seen(subject_run(9))) == (True, False)


def test_only_subjects_who_are_alike_are_shown_to_help(members):
    unlike = [members[0], member_of([subject_run(4, response_uv=-8.0)], BLANK)]

    assert (judge_study(members, BLANK).helps, judge_study(unlike, BLANK).helps) == (True, False)


def test_a_recording_under_two_subjects_is_refused(members):
    with pytest.raises(InputError, match="given twice"):
        judge_study([members[0], replace(members[0])], BLANK)


def test_a_study_model_is_not_lent_to_a_training_on_its_own_runs(study):
    assert study_loan(study, train([subject_run(1)], ADAPTIVE).model) is None


def test_a_study_model_is_lent_by_channel_name(study):
    run = subject_run(9)
    fewer = with_samples(run, run.recording.samples_uv[[2, 0]], ("PZ", "FZ"))

    loan = study_loan(study, train([fewer], ADAPTIVE).model)

    np.testing.assert_allclose(loan.start.lent_template_, study.estimator.lent_template_[:, [2, 0]])


def test_a_short_calibration_takes_a_study_model_like_the_subject(study):
    verdict = retrain([make_run("CA", seed=9, response_uv=5.0)], ADAPTIVE, None, study=study)

    assert verdict.model.has_seen(subject_run(1))
    assert "It uses the study model" in verdict.reason


@pytest.mark.parametrize(("response_uv", "helps"), [(6.0, True), (-6.0, False)])
def test_an_earlier_visit_is_used_only_if_it_helps_today(response_uv, helps):
    today, earlier = make_run("CAB", seed=9), subject_run(1, "BADGECHIEF", response_uv)

    verdict = retrain([today], LDA, None, earlier=[earlier])

    assert (verdict.loans[0].taken, verdict.model.has_seen(earlier)) == (helps, helps)
    alone = retrain([today], LDA, None)
    np.testing.assert_array_equal(verdict.held_out[0].flash_scores, alone.held_out[0].flash_scores)


def test_earlier_runs_that_do_not_fit_today_are_passed_over():
    today = make_run(seed=9)
    flat = make_run(seed=1)
    flat.recording.samples_uv[0] = 0
    unfit = [today, flat, make_run(seed=2, rate_hz=256.0), make_run(seed=3, channels=("C3", "C4"))]

    assert earlier_loan(unfit, train([today], LDA).model) is None


def test_earlier_visits_are_read_only_up_to_the_bound():
    visits = (make_run("BADGECHIEF", seed=seed, cycles=25) for seed in range(5))

    loan = earlier_loan(visits, train([make_run(seed=9)], LDA).model)

    assert (len(loan.epochs[1]), len(list(visits))) == (MAX_EARLIER_FLASHES, 2)
