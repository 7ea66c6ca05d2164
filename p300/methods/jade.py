"""Independent component analysis by JADE (Cardoso and Souloumiac, 1993). It has no random start."""

from itertools import combinations

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError

MAX_SOURCES = 8  # The number of cumulants grows with the fourth power of this.
_MAX_SWEEPS = 100
_SETTLED_RAD = 1e-8


def unmixing_matrix(signals: Floats) -> Floats:
    """From shape (n_channels, n_samples) to (n_sources, n_channels). Sources have unit variance.

    There are fewer sources than channels where some are flat or bridged.
    """
    centred = signals - signals.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred @ centred.T / centred.shape[1])
    kept = np.flatnonzero(variances > 1e-9 * variances.max())[-MAX_SOURCES:]
    if not len(kept):
        raise InputError("there are no sources to separate: every channel is flat")
    whitening = (axes[:, kept] / np.sqrt(variances[kept])).T
    return _diagonalising_rotation(_cumulants(whitening @ centred)).T @ whitening


def _cumulants(white: Floats) -> Floats:
    """The fourth-order cumulants of whitened signals, as n² matrices of shape (n, n)."""
    n, n_samples = white.shape
    products = (white[:, None] * white).reshape(n * n, n_samples)
    moments = (products @ products.T / n_samples).reshape(n, n, n, n)
    pairs = np.multiply.outer(np.eye(n), np.eye(n))
    gaussian = pairs + pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 2, 3, 1)
    return (moments - gaussian).reshape(n * n, n, n)


def _diagonalising_rotation(matrices: Floats) -> Floats:
    """Turn one plane at a time by the angle that best diagonalises all the matrices at once."""
    n = matrices.shape[1]
    rotation = np.eye(n)
    for _ in range(_MAX_SWEEPS):
        largest = 0.0
        for p, q in combinations(range(n), 2):
            on, off = matrices[:, p, p] - matrices[:, q, q], 2 * matrices[:, p, q]
            angle = np.arctan2(2 * on @ off, on @ on - off @ off) / 4
            turn = np.eye(n)
            turn[p, p] = turn[q, q] = np.cos(angle)
            turn[q, p], turn[p, q] = np.sin(angle), -np.sin(angle)
            matrices, rotation = turn.T @ matrices @ turn, rotation @ turn
            largest = max(largest, abs(float(angle)))
        if largest < _SETTLED_RAD:
            break
    return rotation
