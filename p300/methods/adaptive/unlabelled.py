"""Learning with no labels, by EM over the unknown symbols (after Kindermans et al., 2012)."""

import numpy as np

from p300.arrays import Floats
from p300.methods.adaptive.template import prior_envelope, temporal_modes

RESTARTS = 128
ROUNDS = 8
PRIOR_SEPARATION = 2.0  # In noise deviations: the size of response that is expected at first.
TEMPER = 0.6  # Overlapping epochs are not independent, so their evidence is discounted.


def infer_choices(
    sums: Floats,
    counts: Floats,
    settled_sum: Floats,
    settled_count: float,
    times_s: Floats,
    expected: Floats | None = None,
) -> Floats:
    """The probability of each choice of each step: shape (n_steps, n_choices).

    EM alternates between the weights of a linear classifier and the choices that they imply. It
    starts from many random classifiers and keeps the likeliest end. A response can't be mistaken
    for its negative, because each step has one target and many non-targets.

    sums: shape (n_steps, n_choices, n_times, n_channels), the whitened epochs weighted by whether
    they lit the choice. counts: shape (n_steps, n_choices), zero for a choice that is padding.
    expected: the mean of the response's prior, where a study model gives one.
    """
    n_steps, n_choices, _, n_channels = sums.shape
    variances, shapes = temporal_modes(times_s, prior_envelope(times_s))
    prior = np.repeat(variances / variances.sum() / n_channels, n_channels) * PRIOR_SEPARATION**2
    steps = (shapes.T @ sums).reshape(n_steps * n_choices, -1)
    settled = (shapes.T @ settled_sum).ravel()
    if expected is not None:
        settled = settled + (shapes.T @ expected).ravel() / prior
    possible = np.where(counts > 0, 0.0, -np.inf)

    def expect(weights: Floats) -> tuple[Floats, Floats]:
        power = np.sum(weights**2, axis=1)
        fits = (weights @ steps.T).reshape(-1, n_steps, n_choices)
        fits = TEMPER * (fits - counts * power[:, None, None] / 2) + possible
        totals = np.logaddexp.reduce(fits, axis=2, keepdims=True)
        likelihood = totals.sum(axis=(1, 2)) / TEMPER + weights @ settled
        likelihood -= (settled_count * power + weights**2 @ (1 / prior)) / 2
        return np.exp(fits - totals), likelihood

    # RandomState's stream is frozen, so every station and worker starts from the same places.
    starts = np.random.RandomState(0).standard_normal((RESTARTS, len(prior))) * np.sqrt(prior)
    chances, likelihood = expect(starts)
    for _ in range(ROUNDS):
        flat = chances.reshape(RESTARTS, -1)
        count = settled_count + flat @ counts.ravel()
        chances, likelihood = expect((settled + flat @ steps) / (count[:, None] + 1 / prior))
    return np.asarray(chances[likelihood.argmax()])
