"""Steps made from a table of scores: a row for each cycle, and one flash for each choice."""

import numpy as np

from p300.methods import Method
from p300.stopping.evidence import Evidence, LabelledStep


def evidence_of(cycle_scores):
    scores = np.array(cycle_scores, dtype=float)
    n_cycles, n_choices = scores.shape
    return Evidence(
        Method(),
        scores.ravel(),
        np.ones(scores.size, dtype=bool),
        np.tile(np.eye(n_choices, dtype=bool), (n_cycles, 1)),
        np.repeat(np.arange(1, n_cycles + 1), n_choices),
        np.arange(scores.size) * 2.0,
    )


def noisy_steps(separation, *, n_steps=30, n_cycles=20, n_choices=3, seed=0):
    """Calibrated scores of a subject whose targets lie `separation` deviations above the rest."""
    rng = np.random.default_rng(seed)
    choices = tuple((f"S{index}",) for index in range(n_choices))
    steps = []
    for number in range(n_steps):
        target = number % n_choices
        scores = rng.normal(size=(n_cycles, n_choices)) - separation / 2
        scores[:, target] += separation
        steps.append(LabelledStep(evidence_of(scores * separation), choices, target))
    return steps
