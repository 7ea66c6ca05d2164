import numpy as np
import pytest
from scipy.stats import multivariate_normal

from benchmarks.scoring import judge
from benchmarks.simulated import serby_runs
from benchmarks.splits import both_halves
from p300.errors import InputError
from p300.methods.ica_matched import IcaMatched
from p300.methods.jade import unmixing_matrix
from p300.methods.matched import SERBY
from p300.methods.matched_ml import MatchedMl
from p300.methods.spec import MethodSpec

MIXING = np.array([[1.0, 0.8, 0.3], [0.6, 1.0, -0.5], [0.2, 0.7, 1.0]])
LABELS = (np.arange(900) % 6 == 0).astype(int)


def bump(peak_s):
    return np.exp(-(((SERBY.times_s - peak_s) / 0.04) ** 2))


def mixed_epochs():
    """The first source has the response. The other two are far louder."""
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=(900, 3, SERBY.n_bins)) * np.array([1, 10, 10])[:, None]
    sources[:, 0] += 5 * np.outer(LABELS, bump(0.35))
    return MIXING @ sources


def test_jade_recovers_sources_with_light_and_heavy_tails():
    rng = np.random.default_rng(0)
    sources = np.stack([rng.laplace(size=9000), rng.uniform(size=9000), np.sin(np.arange(9000))])

    recovered = unmixing_matrix(MIXING @ sources) @ MIXING @ sources

    assert np.abs(np.corrcoef(sources, recovered)[:3, 3:]).max(axis=1).min() > 0.995


def test_jade_refuses_a_flat_signal():
    with pytest.raises(InputError, match="every channel is flat"):
        unmixing_matrix(np.zeros((3, 100)))


def test_ica_keeps_the_source_with_the_response_rather_than_the_loudest():
    gains = np.abs(IcaMatched().fit(mixed_epochs(), LABELS).unmixing_[0] @ MIXING)

    assert gains[0] > 50 * gains[1:].max()


def test_a_late_response_scores_in_full_only_within_the_lag():
    ica = IcaMatched(clip=None).fit(mixed_epochs(), LABELS)
    responses = np.stack([np.outer(MIXING[:, 0], 5 * bump(s)) for s in (0.35, 0.39, 0.47)])

    on_time, late, too_late = ica.decision_function(responses)

    assert late == pytest.approx(on_time, rel=0.05)
    assert too_late < 0 < late


def test_matched_ml_gives_the_log_likelihood_ratio_of_its_two_gaussians():
    epochs = mixed_epochs()[:, :2]
    ml = MatchedMl(clip=None, max_lag_s=0).fit(epochs, LABELS)
    features = np.sum(epochs * ml.templates_[:, 0], axis=2)
    other, target = (
        multivariate_normal(*moments).logpdf(features)
        for moments in zip(ml.means_, ml.covariances_, strict=True)
    )

    assert ml.decision_function(epochs) == pytest.approx(target - other)
    assert ml.covariances_[0] == pytest.approx(np.cov(features[LABELS == 0].T), rel=0.01)


@pytest.mark.parametrize("name", ["matched-ml", "ica-matched"])
def test_it_spells_for_a_simulated_subject_on_three_midline_channels(name):
    result = judge(MethodSpec(name=name), both_halves(serby_runs(seed=1)))

    assert result.auc > 0.7
    assert result.accuracy >= 0.7
