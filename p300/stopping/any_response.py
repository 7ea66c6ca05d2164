"""A test for attention that needs no model: whether any choice's flashes evoke something."""

import numpy as np

from p300.arrays import Bools, Floats

N_SHUFFLES = 199
RISK = 0.01
N_SHAPES = 12  # Cosines across the response. Over 700 ms they reach about 9 Hz.
SHRINKAGE = 0.02  # Of the channels' covariance, which flat or bridged channels make singular.


def evokes_response(features_uv: Floats, lit: Bools) -> bool:
    """Whether some choice's epochs differ from the rest by more than in shuffles of the flashes.

    features_uv: shape (n_flashes, n_channels, n_bins). lit: shape (n_flashes, n_choices).
    """
    if len(lit) < 2:
        return False
    epochs = _whitened(features_uv)
    contrasts = _unit(lit.T - lit.mean(axis=0)[:, None])
    # RandomState's stream is frozen, so every station and worker draws the same shuffles.
    shuffles = np.random.RandomState(0)

    def largest(rows: Floats) -> float:
        return float(np.sum((contrasts @ rows) ** 2, axis=1).max())

    # A shuffle that only renames the choices ties with the real order, whatever rounding does.
    real, as_large = largest(epochs) * (1 - 1e-9), 1
    for _ in range(N_SHUFFLES):
        as_large += largest(shuffles.permutation(epochs)) >= real
        if as_large > RISK * (N_SHUFFLES + 1):
            return False
    return True


def _whitened(features_uv: Floats) -> Floats:
    """The slow part of each epoch's last two thirds, at one size: shape (n_flashes, n_features)."""
    epochs = features_uv[:, :, features_uv.shape[2] // 3 :]
    n_flashes, _, n_bins = epochs.shape
    changes = np.diff(epochs, axis=2)
    changes = _unit(changes - changes.mean(axis=0))
    epochs = _decorrelator(np.concatenate(changes, axis=1)) @ epochs
    times = (np.arange(n_bins) + 0.5) / n_bins
    shapes = np.cos(np.pi * np.outer(times, np.arange(1, min(N_SHAPES + 1, n_bins))))
    drift = _unit(times[None] - 0.5)
    slow: Floats = epochs @ (shapes - drift.T @ drift @ shapes)
    slow -= np.median(slow, axis=0)
    for _ in range(2):  # The first round tames the artefacts that would skew the second.
        slow = _unit(slow)
        slow -= slow.mean(axis=0)
        slow = np.stack([shape.T @ _decorrelator(shape) for shape in slow.T], axis=2)
    return slow.reshape(n_flashes, -1)


def _decorrelator(samples: Floats) -> Floats:
    """The matrix that whitens channels, from samples of shape (n_channels, n_samples)."""
    powers, directions = np.linalg.eigh(samples @ samples.T)
    powers = np.maximum(powers, 0) + SHRINKAGE * abs(powers.mean()) + 1e-12
    return np.asarray(directions / np.sqrt(powers) @ directions.T)


def _unit(rows: Floats) -> Floats:
    """Each row along the first axis, scaled to a length of 1 unless it is all zeros."""
    lengths = np.sqrt(np.sum(rows**2, axis=tuple(range(1, rows.ndim)), keepdims=True))
    return np.asarray(rows / np.where(lengths > 0, lengths, 1))
