"""Target and non-target averages, with r² for each channel (Kaplan's Figure 2)."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from p300.analysis.material import Material, NotApplicableError
from p300.arrays import Floats, Ints
from p300.methods.spec import MethodSpec
from p300.models.dataset import build_dataset, choose_montage
from p300.recordings.run import Run

WINDOW_S = (-0.1, 0.8)
BIN_S = 0.01
# For a method that filters nothing, whose averages would show electrode offsets and mains hum.
BAND_HZ = (0.5, 20.0)
# An epoch whose peak is this many times the median peak would outweigh all the others.
OUTLIER_FACTOR = 10


class ChannelAverages(BaseModel):
    channel: str
    target_uv: list[float]
    non_target_uv: list[float]
    r_squared: list[float]


class Averages(BaseModel):
    times_ms: list[float]
    n_targets: int
    n_non_targets: int
    n_left_out: int
    channels: list[ChannelAverages]


def r_squared(epochs: Floats, labels: Ints) -> Floats:
    """The share of the variance that the label explains. epochs: shape (n_flashes, ...)."""
    share = labels.mean()
    difference = epochs[labels == 1].mean(axis=0) - epochs[labels == 0].mean(axis=0)
    variance = epochs.var(axis=0)
    return np.asarray(difference**2 * share * (1 - share) / np.where(variance > 0, variance, 1))


def averages(material: Material) -> Averages:
    return averages_of([source.run for source in material.sources], material.method)


def averages_of(runs: Sequence[Run], method: MethodSpec) -> Averages:
    """Over every flash with a known target, on all channels, filtered as the method filters."""
    runs = list({run.fingerprint: run for run in runs}.values())
    bin_s = max(BIN_S, 1.01 / runs[0].recording.rate_hz)  # Every bin must hold a sample.
    bands_hz = method.preprocessing.bands_hz or (BAND_HZ,)
    settings = method.preprocessing.model_copy(
        update={"window_s": WINDOW_S, "bin_s": bin_s, "channels": None, "bands_hz": bands_hz}
    )
    montage, _ = choose_montage(runs, settings)
    dataset = build_dataset(runs, settings, montage)
    epochs, labels = dataset.epochs.features_uv[dataset.known], dataset.labels[dataset.known]
    if len(labels):
        peaks = np.abs(epochs).max(axis=(1, 2))
        kept = peaks <= OUTLIER_FACTOR * np.median(peaks)
        epochs, labels = epochs[kept], labels[kept]
    if len(np.unique(labels)) < 2:
        raise NotApplicableError("It needs usable epochs of both targets and non-targets.")
    targets, others = (epochs[labels == label].mean(axis=0).round(3) for label in (1, 0))
    shares = r_squared(epochs, labels).round(5)
    return Averages(
        times_ms=(settings.times_s * 1000).round(1).tolist(),
        n_targets=int(labels.sum()),
        n_non_targets=int((labels == 0).sum()),
        n_left_out=len(dataset.labels) - len(labels),
        channels=[
            ChannelAverages(
                channel=channel,
                target_uv=targets[row].tolist(),
                non_target_uv=others[row].tolist(),
                r_squared=shares[row].tolist(),
            )
            for row, channel in enumerate(montage.used)
        ],
    )
