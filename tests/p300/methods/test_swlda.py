import numpy as np
import pytest
import statsmodels.api as sm

from p300.methods.swlda import StepwiseLda


def plain_stepwise(features, y, max_features, p_enter=0.10, p_remove=0.15):
    """Refit every candidate regression at every step."""

    def fit(columns):
        return sm.OLS(y, sm.add_constant(features[:, columns])).fit()

    chosen, n_removed = [], 0
    while len(chosen) < max_features:
        free = [column for column in range(features.shape[1]) if column not in chosen]
        p_values = [fit([*chosen, column]).pvalues[-1] for column in free]
        if not free or min(p_values) >= p_enter:
            break
        chosen.append(free[int(np.argmin(p_values))])
        while (p_values := fit(chosen).pvalues[1:]).max() > p_remove:
            del chosen[int(p_values.argmax())]
            n_removed += 1
    return chosen, fit(chosen).params[1:], n_removed


def correlated_problem(seed):
    rng = np.random.default_rng(seed)
    y = (rng.random(300) < 0.2).astype(int)
    sources = rng.normal(size=(300, 24)) + np.outer(y, rng.normal(0, 0.4, 24))
    return sources @ (np.eye(24) + rng.normal(0, 0.35, (24, 24))), y


@pytest.mark.parametrize("max_features", [4, 60])
@pytest.mark.parametrize("seed", range(6))
def test_swlda_picks_the_features_and_weights_of_a_plain_stepwise_regression(seed, max_features):
    features, y = correlated_problem(seed)
    chosen, weights, _ = plain_stepwise(features, y, max_features)

    swlda = StepwiseLda(max_features=max_features).fit(features.reshape(300, 4, 6), y)

    assert swlda.selected_.tolist() == chosen
    assert swlda.coef_[chosen] == pytest.approx(weights)
    assert np.count_nonzero(swlda.coef_) == len(chosen)


def test_those_problems_make_features_leave_as_well_as_enter():
    assert any(plain_stepwise(*correlated_problem(seed), 60)[2] for seed in range(6))


def test_swlda_never_takes_a_copy_of_a_feature_or_a_constant_one():
    features, y = correlated_problem(0)
    padded = np.column_stack([features, features, np.ones(300)])

    swlda = StepwiseLda().fit(padded, y)

    assert 48 not in swlda.selected_
    assert len(set(swlda.selected_ % 24)) == len(swlda.selected_)
