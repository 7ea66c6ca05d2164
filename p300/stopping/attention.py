"""Whether the subject attends to any choice at all, from the scores of a step's flashes."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats
from p300.stopping.evidence import Evidence

NEEDED_ODDS = 19.0  # For attention against none, which leaves a 5% chance of idle.
CALIBRATION_FLASHES = 20  # The calibrated spread of the scores counts as this many flashes.
_GAINS = np.array([0.7, 1.0, 1.3])[:, None, None]  # Sizes of the response, against calibration.

# Attention may also begin part-way: at every tenth flash, with a hundredth of the first's chance.
START_EVERY = 10
LATE_START = 0.01


@dataclass(frozen=True, eq=False)
class Attention:
    """log_odds: of attending to each choice, against attending to nothing; shape (n_choices,).

    first_flash: the row of the evidence at which attention most likely began.
    """

    log_odds: Floats
    first_flash: int = 0

    @property
    def idle_chance(self) -> float:
        """The chance that no choice is attended, from even odds."""
        return float(np.exp(-np.logaddexp(0, np.logaddexp.reduce(self.log_odds))))


def weigh_attention(evidence: Evidence) -> Attention:
    """Compare "this choice's flashes score higher than the rest" with "all flashes score alike".

    The scores' level is left free, since it rises when nothing is attended. Their variance is
    drawn towards Δ, the gap between the classes of calibrated log-odds, so a noisy stretch proves
    less. Both are integrated out, which gives a ratio of two Student densities.
    """
    n_choices = evidence.lit.shape[1]
    log_prior = np.zeros(n_choices) if evidence.log_prior is None else evidence.log_prior
    log_prior = log_prior - np.logaddexp.reduce(log_prior)
    rows = np.flatnonzero(evidence.values * evidence.usable)
    if len(rows) < 2:
        return Attention(log_prior)
    scores, lit = evidence.values[rows], evidence.lit[rows]
    # The scores' mean square is Δ + Δ²/4. This root keeps its precision when Δ is tiny.
    mean_square = scores @ scores / len(rows)
    gap = 2 * mean_square / (np.sqrt(1 + mean_square) + 1)
    deviations, expected = scores - scores.mean(), lit - lit.mean(axis=0)
    starts = np.arange(0, len(rows), START_EVERY)

    def from_each_start(terms: Floats) -> Floats:
        return np.asarray(np.add.reduceat(terms, starts)[::-1].cumsum(axis=0)[::-1])

    sizes = _GAINS * gap
    explained = 2 * sizes * from_each_start(expected * deviations[:, None])
    explained -= sizes**2 * from_each_start(expected**2)
    spread = CALIBRATION_FLASHES * gap + deviations @ deviations
    ratios = -(len(rows) + CALIBRATION_FLASHES) / 2 * np.log1p(-explained / spread)
    log_odds = np.logaddexp.reduce(ratios, axis=0) - np.log(len(_GAINS)) + log_prior
    log_odds[1:] += np.log(LATE_START)
    began = starts[np.logaddexp.reduce(log_odds, axis=1).argmax()]
    return Attention(np.logaddexp.reduce(log_odds, axis=0), int(rows[began]) if began else 0)
