"""Scoring epochs on one set of channels."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats
from p300.methods.adaptive.noise import Whitener, noise_weights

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
        templates = templates.reshape(3, -1)
        responses = (white + self.target_share * self.template).reshape(len(epochs), -1)
        fits = responses @ templates.T - np.sum(templates**2, axis=1) / 2
        return np.logaddexp.reduce(noise_weights(white)[:, None] * fits, axis=1) - np.log(3)
