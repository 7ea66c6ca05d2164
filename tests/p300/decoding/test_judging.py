from dataclasses import replace

import pytest

from p300.decoding.judging import retrain
from p300.methods.spec import MethodSpec
from p300.models.training import train
from tests.support.runs import make_run, spelled

LDA = MethodSpec(name="lda")


def test_a_first_model_is_promoted_with_its_cross_validated_score():
    verdict = retrain([make_run("ABCDEF")], LDA, None)

    assert verdict.promote
    assert (verdict.auc, verdict.current_auc) == (verdict.model.auc, None)
    assert spelled(verdict.held_out[0]) == "ABCDEF"


def test_more_data_beats_a_model_trained_on_little():
    first = make_run("AB", cycles=2, response_uv=4)
    current = train([first], LDA).model

    verdict = retrain([first, make_run("ABCDEFGHI" * 2, seed=1, response_uv=4)], LDA, current)

    assert verdict.promote
    assert verdict.auc > verdict.current_auc
    assert verdict.model.n_selections == 20


def test_a_model_spoilt_by_mislabelled_data_is_not_promoted():
    good = make_run("ABCDEFGHI")
    inverted = make_run("ABCDEFGHI", seed=1, response_uv=-6)
    inverted = replace(inverted, flashes=inverted.flashes[: 24 * 8])

    verdict = retrain([good, inverted, make_run("ABCD", seed=2)], LDA, train([good], LDA).model)

    assert not verdict.promote
    assert "newest 4 selections" in verdict.reason


def test_neither_model_is_judged_on_what_it_was_trained_on():
    noise = [make_run("ABCDEFGHI", seed=seed, response_uv=0) for seed in (0, 1)]

    verdict = retrain(noise, LDA, train(noise[:1], LDA).model)

    assert (verdict.auc, verdict.current_auc) == pytest.approx((0.5, 0.5), abs=0.17)


def test_the_same_runs_again_promote_nothing():
    run = make_run("ABCDEF")

    assert not retrain([run], LDA, train([run], LDA).model).promote
