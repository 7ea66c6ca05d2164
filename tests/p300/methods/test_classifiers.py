"""Each classifier against an independent computation of the same thing."""

import numpy as np
import pytest
from scipy.stats import pearsonr, zscore
from sklearn.linear_model import BayesianRidge
from sklearn.svm import SVC

from p300.errors import InputError
from p300.methods.blda import BayesianLda
from p300.methods.pearson import PearsonCorrelation
from p300.methods.spec import MethodSpec
from p300.methods.svm_gaussian import GaussianSvm
from p300.methods.svm_linear import LinearSvm
from tests.p300.methods.test_swlda import correlated_problem

FEATURES, LABELS = correlated_problem(0)


def test_blda_finds_the_weights_of_a_bayesian_ridge_regression():
    reference = BayesianRidge(tol=1e-9).fit(zscore(FEATURES), LABELS / LABELS.var())

    blda = BayesianLda(clip=None).fit(FEATURES, LABELS)

    assert blda.ridge_ == pytest.approx(reference.lambda_ / reference.alpha_, rel=0.02)
    assert blda.coef_ * FEATURES.std(axis=0) == pytest.approx(reference.coef_, abs=0.005)


def test_pearson_weighs_each_feature_by_its_correlation_with_the_label():
    pearson = PearsonCorrelation(clip=None).fit(FEATURES, LABELS)

    assert pearson.coef_ == pytest.approx([pearsonr(column, LABELS)[0] for column in FEATURES.T])


def test_the_gaussian_svm_scores_from_its_arrays_as_scikit_learn_does():
    reference = SVC(C=2, gamma=1 / (3 * 24), class_weight="balanced").fit(zscore(FEATURES), LABELS)
    others = np.random.default_rng(1).normal(size=(2500, 24))
    standard = (others - FEATURES.mean(axis=0)) / FEATURES.std(axis=0)

    svm = GaussianSvm(cost=2, width=3, whiten=False, clip=None).fit(FEATURES, LABELS)

    assert svm.decision_function(others) == pytest.approx(
        reference.decision_function(standard), abs=0.005
    )


def test_whitening_lets_the_gaussian_svm_see_past_a_background_shared_by_all_features():
    rng = np.random.default_rng(0)
    y = np.arange(1200) % 2
    features = rng.normal(size=(1200, 24)) + rng.normal(0, 30, (1200, 1))
    features[:, 0] += 3 * y

    plain, whitened = (
        GaussianSvm(whiten=whiten).fit(features[:600], y[:600]).score(features[600:], y[600:])
        for whiten in (False, True)
    )

    assert plain < 0.7
    assert whitened > 0.85


def test_the_gaussian_svm_keeps_to_its_limit_by_dropping_non_targets():
    limit = 2 * LABELS.sum()

    # So small a cost makes every flash that it learns from a support vector.
    svm = GaussianSvm(cost=1e-4, max_flashes=limit).fit(FEATURES, LABELS)

    assert len(svm.support_) == limit
    assert (svm.dual_coef_ > 0).sum() == LABELS.sum()


@pytest.mark.parametrize("kind", [BayesianLda, GaussianSvm, LinearSvm])
def test_scores_do_not_depend_on_the_gain_of_a_channel(kind):
    louder = FEATURES * np.repeat([1, 1000, 0.01], 8)

    assert kind().fit(louder, LABELS).decision_function(louder) == pytest.approx(
        kind().fit(FEATURES, LABELS).decision_function(FEATURES), abs=0.005
    )


def test_a_larger_artefact_moves_a_clipped_score_no_further():
    svm = LinearSvm().fit(FEATURES, LABELS)

    blink, step = svm.decision_function(np.outer([200, 20_000], np.ones(24)))

    assert blink == pytest.approx(step)


def test_a_wrong_option_is_refused_by_name():
    with pytest.raises(InputError, match=r"clip: .*it must be more than 0"):
        MethodSpec.model_construct(name="blda", options={"clip": 0}).build()
