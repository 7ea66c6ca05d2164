"""Keeping blinks, steps and drifts from dominating a fit."""

from typing import Annotated

import numpy as np
from pydantic import Field

from p300.arrays import Floats

Clip = Annotated[float, Field(gt=0)] | None

DEFAULT_CLIP = 3.0  # Leaves 99.7% of normally distributed values as they are.
_MAD_TO_DEVIATION = 1.4826


def robust_limits(values: Floats, clip: float | None) -> Floats:
    """Shape (2, ...): the median over the first axis, less and plus `clip` robust deviations."""
    middle = np.median(values, axis=0)
    reach = np.inf
    if clip is not None:
        reach = clip * _MAD_TO_DEVIATION * np.median(np.abs(values - middle), axis=0)
    return np.stack([middle - reach, middle + reach])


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
    scales = features.std(axis=0)
    return np.where(scales > 1e-9 * scales.max(), scales, 1.0)
