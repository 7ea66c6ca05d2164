import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from p300.statistics.auc import flash_auc


def test_auc_matches_scikit_learn_with_ties_and_leaves_out_unknown_labels():
    rng = np.random.default_rng(0)
    labels = rng.integers(-1, 2, 500)
    scores = np.round(rng.normal(size=500) + labels)

    known = labels >= 0

    assert flash_auc(scores, labels) == pytest.approx(roc_auc_score(labels[known], scores[known]))


def test_there_is_no_auc_without_targets():
    assert flash_auc(np.array([0.1, 0.2]), np.array([0, 0])) is None
