"""Scoring epochs on one set of channels."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats
from p300.methods.adaptive.noise import Whitener, local_weights, noise_weights

JITTER_BINS = 0.6  # The response may come this much earlier or later than its template.


@dataclass(frozen=True, eq=False)
class Scorer:
    """A matched filter in white noise, at three latencies.

    centre: the mean epoch, shape (n_times, n_channels). template: the whitened target response.
    target_share: how much of the template the mean epoch holds.
    """

    whitener: Whitener
    centre: Floats
    template: Floats
    target_share: float

    def log_odds(self, epochs: Floats) -> Floats:
        white = self.whitener.apply(epochs - self.centre)
        shift = JITTER_BINS * np.gradient(self.template, axis=0)
        templates = np.stack([self.template - shift, self.template, self.template + shift])
        return np.logaddexp.reduce(self._fits(white, templates), axis=1) - np.log(3)

    def _fits(self, white: Floats, templates: Floats) -> Floats:
        """The log-likelihood ratio of each template: shape (n_flashes, n_templates)."""
        templates = templates.reshape(len(templates), -1)
        responses = (white + self.target_share * self.template).reshape(len(white), -1)
        fits = responses @ templates.T - np.sum(templates**2, axis=1) / 2
        return np.asarray(noise_weights(white)[:, None] * fits)


class LocalScorer(Scorer):
    """A burst of noise discounts only the part of the epoch that it falls in."""

    def _fits(self, white: Floats, templates: Floats) -> Floats:
        weights = local_weights(white)
        responses = (white + self.target_share * self.template) * weights[:, :, None]
        matches = responses.reshape(len(white), -1) @ templates.reshape(len(templates), -1).T
        return np.asarray(matches - weights @ np.sum(templates**2, axis=2).T / 2)
