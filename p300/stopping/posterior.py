"""How likely each choice is, given the scores of its flashes."""

import numpy as np

from p300.arrays import Bools, Floats

# A subject's response is not the same size in every selection, and calibration measures it only
# roughly. So the likelihood is averaged over sizes, as a share of the calibrated one.
GAIN_SPREAD = 0.25
_DEVIATES = np.linspace(-2.5, 2.5, 11)
_GAINS = (1 + GAIN_SPREAD * _DEVIATES)[:, None]
_LOG_WEIGHTS = -(_DEVIATES[:, None] ** 2) / 2

# Neighbouring epochs overlap, so their scores are not quite independent.
TEMPER = 0.9


def choice_posterior(scores: Floats, lit: Bools, log_prior: Floats | None = None) -> Floats:
    """scores: calibrated log-odds, shape (n_flashes,). lit: shape (n_flashes, n_choices).

    Log-odds whose classes lie Δ apart have variance Δ within each class. For a response g times
    as large, a flash that lit the choice adds g·s − g(g − 1)Δ/2 to its log-likelihood.
    """
    log_chances = np.zeros(lit.shape[1]) if log_prior is None else log_prior.copy()
    if len(scores):
        # Whatever the share of targets, the scores' mean square is Δ + Δ²/4.
        gap = 2 * (np.sqrt(1 + scores @ scores / len(scores)) - 1)
        fits = _GAINS * (scores @ lit) - _GAINS * (_GAINS - 1) * gap / 2 * lit.sum(axis=0)
        log_chances += TEMPER * np.logaddexp.reduce(fits + _LOG_WEIGHTS, axis=0)
    chances = np.exp(log_chances - log_chances.max())
    return np.asarray(chances / chances.sum())
