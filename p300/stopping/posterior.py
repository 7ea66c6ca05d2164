"""How likely each choice is, given the scores of its flashes."""

import numpy as np

from p300.arrays import Bools, Floats
from p300.methods.base import Doubt

# A subject's response is not the same size in every selection, and calibration measures it only
# roughly. So the likelihood is averaged over gains, as shares of the calibrated size.
_DEVIATES = np.linspace(-2.5, 2.5, 11)[:, None]

# A target that follows another closely evokes less: this much less at once, none after this long.
REFRACTORY_LOSS = 0.6
REFRACTORY_S = 0.5

FIRST_FLASH_WEIGHT = 0.5  # After a pause, any flash startles a little, target or not.
_USUAL = Doubt()


def choice_posterior(
    scores: Floats,
    lit: Bools,
    onsets_s: Floats,
    log_prior: Floats | None = None,
    doubt: Doubt = _USUAL,
) -> Floats:
    """scores: calibrated log-odds, 0 where there is none. lit: shape (n_flashes, n_choices).

    Log-odds whose classes lie Δ apart have variance Δ within each class. For a response g times
    as large, a flash that lit the choice adds g·s − g(g − 1)Δ/2 to its log-likelihood.
    """
    log_chances = np.zeros(lit.shape[1]) if log_prior is None else log_prior.copy()
    if n_scored := np.count_nonzero(scores):
        # Whatever the share of targets, the scores' mean square is Δ + Δ²/4.
        half_gap = np.sqrt(1 + scores @ scores / n_scored) - 1
        sizes = _response_sizes(lit, onsets_s)
        weights = 1.0 * (scores != 0)
        weights[0] *= FIRST_FLASH_WEIGHT
        gains = 1 + doubt.gain_spread * _DEVIATES
        fits = gains * (weights * (scores + half_gap) @ sizes)
        fits -= gains**2 * half_gap * (weights @ sizes**2)
        log_chances += doubt.temper * np.logaddexp.reduce(fits - _DEVIATES**2 / 2, axis=0)
    chances = np.exp(log_chances - log_chances.max())
    return np.asarray(chances / chances.sum())


def _response_sizes(lit: Bools, onsets_s: Floats) -> Floats:
    """What each flash would evoke if each choice were the target; 1 on average where lit."""
    last_lit_s = np.maximum.accumulate(np.where(lit, onsets_s[:, None], -np.inf), axis=0)
    sizes = lit.astype(np.float64)
    recovered = np.minimum((onsets_s[1:, None] - last_lit_s[:-1]) / REFRACTORY_S, 1)
    sizes[1:] *= 1 - REFRACTORY_LOSS * (1 - recovered)
    return sizes * (lit.sum() / max(sizes.sum(), 1e-12))
