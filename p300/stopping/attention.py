"""Whether the subject attends to any choice at all, from the scores of a step's flashes."""

from dataclasses import dataclass
from math import log

import numpy as np

from p300.arrays import Bools, Floats
from p300.methods.base import Doubt
from p300.stopping.evidence import Evidence

# The odds that a choice needs against no attention. Asking after every flash gives noise many
# chances, so stopping early takes more than the one look at the end.
EARLY_ODDS = 8
FINAL_ODDS = 3
MAX_CAUTION = 10  # The early odds are raised up to this many times where flashes light groups.

# With fewer choices than this, each is lit so often that idle scores lie near 0, and their size
# understates their spread. The odds are then discounted by the square of the shortfall.
FEW_CHOICES = 7

# How many flashes the calibration is worth, for the scores' level and for their variance.
LEVEL_FLASHES = 7
VARIANCE_FLASHES = 100

# The response may be smaller or larger than calibrated, by these multiples of its spread.
_DEVIATES = np.arange(-2.0, 3.0)[:, None, None]
_LOG_GAIN_CHANCES = -(_DEVIATES**2) / 2 - np.logaddexp.reduce(-(_DEVIATES**2) / 2)

# Attention may also begin part-way: at every tenth flash, with a hundredth of the first's chance.
START_EVERY = 10
LATE_START = 0.01

# A choice that is lit more often than this, with no cycles to shuffle it, may fall into a rhythm.
MOST_IN_A_CYCLE = 4
SERIAL_LAGS = 4  # Scores this many flashes apart, or fewer, come from epochs that overlap.


@dataclass(frozen=True, eq=False)
class Attention:
    """What a step's flashes say about attention.

    log_odds: of attending to each choice, against attending to nothing; shape (n_choices,).
    early_odds: the odds that a choice needs before the flashes have run out.
    first_flash: the row of the evidence at which attention most likely began.
    """

    log_odds: Floats
    early_odds: float
    first_flash: int = 0

    @property
    def idle_chance(self) -> float:
        """The chance that no choice is attended. It starts at a half."""
        return float(np.exp(-np.logaddexp(0, np.logaddexp.reduce(self.log_odds))))

    def shown(self, *, final: bool) -> Bools:
        """Which choices are enough likelier than no attention: shape (n_choices,)."""
        return self.log_odds >= log(FINAL_ODDS if final else self.early_odds)


def weigh_attention(evidence: Evidence) -> Attention:
    """Compare "this choice's flashes score higher than the rest" with "all flashes score alike".

    Calibrated log-odds have a gap Δ between their classes, and variance Δ within each. Their level
    and variance are both integrated out, because idle flashes score higher than non-targets do and
    a resting subject may move. That leaves a ratio of two Student densities.
    """
    n_choices = evidence.lit.shape[1]
    log_prior = np.zeros(n_choices) if evidence.log_prior is None else evidence.log_prior
    log_prior = log_prior - np.logaddexp.reduce(log_prior)
    rows = np.flatnonzero(evidence.values * evidence.usable)
    if not evidence.lit[rows].any():
        return Attention(log_prior, EARLY_ODDS)
    lit = evidence.lit[rows]
    log_odds = _log_ratios(evidence.values[rows], lit, evidence.method.doubt)
    if evidence.n_cycles == 1 and lit.sum(axis=0).max() > MOST_IN_A_CYCLE:
        log_odds /= _resonance(evidence.values[rows], lit)
    log_odds += log_prior
    log_odds[1:] += log(LATE_START)
    log_odds += 2 * log(min(n_choices / FEW_CHOICES, 1))
    start = int(np.logaddexp.reduce(log_odds, axis=1).argmax())
    first_flash = int(rows[start * START_EVERY]) if start else 0
    # Choices that share flashes take longer to tell apart than attention takes to show, so there
    # higher odds cost little. A prior that leaves few choices open takes that time away again.
    n_open = 1 / np.exp(2 * log_prior).sum()
    caution = max(min(lit.sum(axis=1).mean() ** 2, n_open, MAX_CAUTION), 1)
    return Attention(np.logaddexp.reduce(log_odds, axis=0), EARLY_ODDS * caution, first_flash)


def _log_ratios(scores: Floats, lit: Bools, doubt: Doubt) -> Floats:
    """Attention from each start on, against none: log-likelihoods, shape (n_starts, n_choices)."""
    n_flashes = len(scores)
    # The scores' mean square is Δ + Δ²/4. This form of the root stays exact when Δ is tiny.
    mean_square = scores @ scores / n_flashes
    gap = 2 * mean_square / (np.sqrt(1 + mean_square) + 1)
    # Calibration enters as one more flash, of greater weight, that is average in every way.
    share = lit.mean()
    weights = np.r_[LEVEL_FLASHES, np.ones(n_flashes)]
    observed = np.r_[gap * (share - 0.5), scores]
    expected = np.vstack([np.full(lit.shape[1], share), lit])
    observed -= weights @ observed / weights.sum()
    expected -= weights @ expected / weights.sum()
    starts = np.r_[0, np.arange(START_EVERY, n_flashes, START_EVERY) + 1]

    def from_each_start(terms: Floats) -> Floats:
        return np.asarray(np.add.reduceat(weights[:, None] * terms, starts)[::-1].cumsum(0)[::-1])

    sizes = (1 + doubt.gain_spread * _DEVIATES) * gap
    explained = 2 * sizes * from_each_start(expected * observed[:, None])
    explained -= sizes**2 * from_each_start(expected**2)
    squares = VARIANCE_FLASHES * gap + weights @ observed**2
    ratios = -(n_flashes + VARIANCE_FLASHES) / 2 * np.log1p(-explained / squares)
    return doubt.temper * np.asarray(np.logaddexp.reduce(ratios + _LOG_GAIN_CHANCES, axis=0))


def _resonance(scores: Floats, lit: Bools) -> Floats:
    """How much serial correlation raises the variance of each choice's contrast: at least 1.

    Adaptive flashes light the leader at a steady beat, and noise that shares the beat would
    otherwise count as new evidence each time.
    """
    columns = np.column_stack([scores, lit])
    columns -= columns.mean(axis=0)
    lagged = [(columns[lag:] * columns[:-lag]).sum(axis=0) for lag in range(1, SERIAL_LAGS + 1)]
    correlations = np.array(lagged) / np.maximum((columns**2).sum(axis=0), 1e-12)
    return np.asarray(np.maximum(1 + 2 * correlations[:, 0] @ correlations[:, 1:], 1))
