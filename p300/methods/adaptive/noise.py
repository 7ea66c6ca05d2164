"""The background EEG as a vector autoregression, and the filter that whitens it.

Epochs here are changes from bin to bin, of shape (n_flashes, n_times, n_channels). Taking changes
removes offsets, and the autoregression removes drift, alpha, mains and what channels share.
"""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats

RIDGE = 0.01  # On the regression, in units of a channel's typical change.
SHRINKAGE = 0.01  # Of the residuals' covariance, which bridged channels would make singular.
WEIGHT_FLOOR = 0.1  # Keeps an unusually quiet epoch from counting without limit.
TAPER_LAGS = 40  # The lag at which the taper of `tapered` would reach 0: an epoch's length.
LOCAL_BINS = 5.0  # The deviation of the bell over which `local_weights` measures the noise.
FLAT_POWER = 1e-4
WILD_POWER = 100.0


@dataclass(frozen=True, eq=False)
class Whitener:
    """taps: shape (n_lags + 1, n_channels, n_channels), from the oldest bin to the newest."""

    taps: Floats

    @classmethod
    def solve(cls, moments: Floats, scale: Floats) -> "Whitener":
        """moments: from `lag_moments`, as a mean. scale: each channel's typical change."""
        n_taps, n_channels = moments.shape[:2]
        units = np.tile(scale, n_taps)
        flat = moments.reshape(len(units), len(units))
        scaled = flat / np.outer(units, units)
        past = len(units) - n_channels
        predictor = np.linalg.solve(
            scaled[:past, :past] + RIDGE * np.eye(past), scaled[:past, past:]
        )
        taps = np.vstack([-predictor, np.eye(n_channels)])
        powers, directions = np.linalg.eigh(taps.T @ scaled @ taps)
        powers = np.maximum(powers, 0) + SHRINKAGE * powers.mean() + 1e-12
        taps = taps @ (directions / np.sqrt(powers)) @ directions.T / units[:, None]
        taps /= np.sqrt(max(np.sum(flat @ taps * taps) / n_channels, 1e-12))
        return cls(taps.reshape(n_taps, n_channels, n_channels))

    def apply(self, epochs: Floats) -> Floats:
        """What the past does not predict. The first `n_lags` bins serve only as that past."""
        n_times = epochs.shape[-2] - len(self.taps) + 1
        white = epochs[..., :n_times, :] @ self.taps[0]
        for lag in range(1, len(self.taps)):
            white += epochs[..., lag : lag + n_times, :] @ self.taps[lag]
        return white


def lag_moments(epochs: Floats, weights: Floats, n_lags: int) -> Floats:
    """Weighted sums of products at each pair of lags: shape (n_lags + 1, n_channels) twice."""
    n_flashes, n_times, n_channels = epochs.shape
    rows = (epochs * np.sqrt(weights)[:, None, None]).reshape(n_flashes, n_times * n_channels)
    products = (rows.T @ rows).reshape(n_times, n_channels, n_times, n_channels)
    starts = range(n_times - n_lags)
    blocks = (products[t : t + n_lags + 1, :, t : t + n_lags + 1] for t in starts)
    return sum(blocks, np.zeros(())) / len(starts)


def tapered(moments: Floats) -> Floats:
    """Lagged products under a Parzen window, which smooths the spectrum that they imply."""
    taps = np.arange(len(moments))
    lags = np.abs(taps[:, None] - taps) / TAPER_LAGS
    return np.asarray(moments * (1 - 6 * lags**2 + 6 * lags**3)[:, None, :, None])


def noise_weights(white: Floats) -> Floats:
    """Each epoch counts by the inverse of its own noise, so a blink or a jump counts for little."""
    return (1 + WEIGHT_FLOOR) / (WEIGHT_FLOOR + np.mean(white**2, axis=(1, 2)))


def local_weights(white: Floats) -> Floats:
    """Shape (n_flashes, n_times): each bin counts by the inverse of the noise around it."""
    bins = np.arange(white.shape[1])
    bell = np.exp(-0.5 * ((bins[:, None] - bins) / LOCAL_BINS) ** 2)
    power = np.mean(white**2, axis=2) @ (bell / bell.sum(axis=0))
    return np.asarray((1 + WEIGHT_FLOOR) / (WEIGHT_FLOOR + power))


def typical_change(epochs: Floats) -> Floats:
    """Each channel's median step, among the epochs in which it moves at all."""
    steps = np.median(np.abs(epochs), axis=1)
    moving = [column[column > 1e-6 * np.quantile(steps, 0.9)] for column in steps.T]
    return np.array([np.median(column) if len(column) else 1.0 for column in moving])


def faults(epochs: Floats, scale: Floats) -> Bools:
    """Shape (n_flashes, n_channels): a channel stood still, or went wild while the rest did not."""
    power = np.mean((epochs / scale) ** 2, axis=1)
    rest = np.sort(power, axis=1)[:, power.shape[1] // 2, None]
    # Most of a cap can come loose at once, and then the median is itself wild.
    quietest = np.where(power < FLAT_POWER, np.inf, power).min(axis=1, keepdims=True)
    rest = np.minimum(rest, WILD_POWER * np.maximum(quietest, 1))
    return (power < FLAT_POWER) | (power > WILD_POWER * np.maximum(rest, 1))
