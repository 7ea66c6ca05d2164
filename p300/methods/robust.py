"""Keeping blinks, steps and drifts from dominating a fit."""

from typing import Annotated

import numpy as np
from pydantic import Field

from p300.arrays import Floats

Clip = Annotated[float, Field(gt=0)] | None

DEFAULT_CLIP = 3.0  # Leaves 99.7% of normally distributed values as they are.
_MAD_TO_DEVIATION = 1.4826
_FLAT_SIZE = 0.02  # A channel's spread in an epoch, in its own robust deviations.
_WILD_SIZE = 5.0  # Its RMS likewise, and also as a multiple of the quietest channel that works.
_RIDGE = 0.05


def robust_limits(values: Floats, clip: float | None) -> Floats:
    """Shape (2, ...): the median over the first axis, less and plus `clip` robust deviations."""
    middle = np.median(values, axis=0)
    reach = np.inf
    if clip is not None:
        reach = clip * _MAD_TO_DEVIATION * np.median(np.abs(values - middle), axis=0)
    return np.stack([middle - reach, middle + reach])


def fill_in_channels(deviations: Floats, alike: Floats) -> tuple[Floats, Floats]:
    """Replace a channel that is flat or wild in an epoch by what the others predict of it.

    A classifier sets channels against each other to cancel their shared noise, so merely
    zeroing one would let that noise through.

    deviations: shape (n_flashes, n_channels, n_bins), from the median, in robust deviations.
    alike: their mean products in training, shape (n_channels, n_channels).
    Also returns the share of each epoch's channels that was kept.
    """
    sizes = np.sqrt(np.mean(deviations**2, axis=2))
    flat = deviations.std(axis=2) < _FLAT_SIZE
    quietest = np.where(flat, np.inf, sizes).min(axis=1, keepdims=True)
    faulty = flat | (sizes > _WILD_SIZE * np.maximum(quietest, 1))
    filled = deviations.copy()
    for lost in np.unique(faulty[faulty.any(axis=1) & ~faulty.all(axis=1)], axis=0):
        rows = np.flatnonzero((faulty == lost).all(axis=1))
        among = alike[~lost][:, ~lost] + _RIDGE * np.eye((~lost).sum())
        weights = np.linalg.solve(among, alike[~lost][:, lost]).T
        filled[np.ix_(rows, np.flatnonzero(lost))] = weights @ deviations[rows][:, ~lost]
    return filled, np.where(faulty.all(axis=1), 1.0, 1 - faulty.mean(axis=1))


def tame_epochs(X: Floats, clip: float | None) -> Floats:
    """Scale down the unusually large epochs. Unlike clipping, that keeps the mix of channels.

    X: shape (n_flashes, n_channels, n_bins).
    """
    sizes = np.sqrt(np.mean(X**2, axis=(1, 2)))
    limit = robust_limits(sizes, clip)[1]
    gains = np.divide(limit, sizes, out=np.ones(len(X)), where=sizes > limit)
    return X * gains[:, None, None]


def feature_scales(features: Floats) -> Floats:
    """Each column's standard deviation, or 1 where it holds nothing but rounding error."""
    return usable_scales(features.std(axis=0))


def usable_scales(scales: Floats) -> Floats:
    return np.where(scales > 1e-9 * scales.max(), scales, 1.0)
