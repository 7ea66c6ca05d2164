"""The area under the ROC curve."""

import numpy as np

from p300.arrays import Floats, Ints


def flash_auc(scores: Floats, labels: Ints) -> float | None:
    """The chance that a target (label 1) outscores a non-target (label 0); a tie counts half.

    Other labels are left out. None if either class is missing.
    """
    targets, others = scores[labels == 1], np.sort(scores[labels == 0])
    if not len(targets) or not len(others):
        return None
    beaten = np.searchsorted(others, targets, "left") + np.searchsorted(others, targets, "right")
    return float(beaten.mean() / (2 * len(others)))
