"""The response to a target, estimated from a noisy average of it."""

import numpy as np

from p300.arrays import Floats

# What is assumed before seeing a subject: the response lies roughly where N1 and P300 do, and it
# is smooth. Its sign and its place on the scalp are left open, so any montage will do.
PEAK_S = 0.33
SPREAD_S = 0.17
SMOOTH_S = 0.03
ROUGH_SHARE = 0.2

ROUNDS = 5
ENVELOPE_BLUR_S = 0.047
SPATIAL_SHRINKAGE = 0.15


def prior_envelope(times_s: Floats) -> Floats:
    """The response's expected power in each bin, with a mean of 1."""
    envelope = _bell(times_s - PEAK_S, SPREAD_S) + 1e-6
    return envelope / envelope.mean()


def temporal_modes(times_s: Floats, envelope: Floats) -> tuple[Floats, Floats]:
    """The variances and shapes of the prior over time courses."""
    alike = (1 - ROUGH_SHARE) * _bell(times_s[:, None] - times_s, SMOOTH_S)
    alike += ROUGH_SHARE * np.eye(len(times_s))
    variances, shapes = np.linalg.eigh(alike * np.sqrt(np.outer(envelope, envelope)))
    return np.maximum(variances, 1e-12), shapes


def denoise(average: Floats, variance: float, times_s: Floats) -> Floats:
    """The posterior mean of a response, given its average in white noise of this variance.

    The prior is normal, with a covariance that is the Kronecker product of one over time and one
    over channels. Both are fitted to the average by EM, so bins and scalp patterns that show no
    response are shrunk away. average: shape (n_times, n_channels).
    """
    n_times, n_channels = average.shape
    envelope = prior_envelope(times_s) * max(np.mean(average**2) - variance, 0.2 * variance)
    spatial = np.eye(n_channels)
    blur = _bell(times_s[:, None] - times_s, ENVELOPE_BLUR_S)
    blur /= blur.sum(axis=1, keepdims=True)
    for _ in range(ROUNDS + 1):
        in_time, shapes = temporal_modes(times_s, envelope)
        in_space, patterns = np.linalg.eigh(spatial)
        prior = np.outer(in_time, in_space)
        gain = prior / (prior + variance)
        mean = gain * (shapes.T @ average @ patterns)
        doubt = gain * variance
        spatial = (mean.T / in_time) @ mean + np.diag((doubt.T / in_time).sum(axis=1))
        size = np.trace(spatial) / n_channels
        spatial = (1 - SPATIAL_SHRINKAGE) * patterns @ spatial @ patterns.T / size
        spatial += SPATIAL_SHRINKAGE * np.eye(n_channels)
        power = ((shapes @ mean) ** 2 + shapes**2 @ doubt) @ (1 / in_space) / n_channels
        envelope = blur @ power * np.sqrt(size / n_times)
    return np.asarray(shapes @ mean @ patterns.T)


def _bell(distance: Floats, width: float) -> Floats:
    return np.exp(-0.5 * (distance / width) ** 2)
