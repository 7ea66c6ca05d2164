"""Target and non-target averages, with r² for each channel (Kaplan's Figure 2)."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel

from p300.analysis.material import Material, NotApplicableError
from p300.arrays import Floats, Ints
from p300.methods.spec import MethodSpec
from p300.models.dataset import UNKNOWN, choose_montage, flash_labels
from p300.recordings.run import Run
from p300.signal.epochs import epoch_blocks
from p300.signal.montage import Montage
from p300.signal.preprocessing import Preprocessing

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


class Sums:
    """What averages need of labelled epochs. Those of a long session would not fit in memory."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.counts = [0, 0]
        self._totals = np.zeros((2, *shape))
        self._squares = np.zeros(shape)

    def add(self, epochs: Floats, labels: Ints) -> None:
        for label in (0, 1):
            self.counts[label] += int((labels == label).sum())
            self._totals[label] += epochs[labels == label].sum(axis=0)
        self._squares += (epochs**2).sum(axis=0)

    def mean(self, label: int) -> Floats:
        return np.asarray(self._totals[label] / self.counts[label])

    def r_squared(self) -> Floats:
        """The share of the variance that the label explains."""
        count = sum(self.counts)
        share = self.counts[1] / count
        variance = self._squares / count - (self._totals.sum(axis=0) / count) ** 2
        explained = (self.mean(1) - self.mean(0)) ** 2 * share * (1 - share)
        return np.asarray(explained / np.where(variance > 0, variance, 1))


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
    sums, peaks = _sum_up(runs, settings, montage, np.inf)
    if peaks and max(peaks) > (limit := OUTLIER_FACTOR * float(np.median(peaks))):
        sums, _ = _sum_up(runs, settings, montage, limit)
    if not all(sums.counts):
        raise NotApplicableError("It needs usable epochs of both targets and non-targets.")
    targets, others = (sums.mean(label).round(3) for label in (1, 0))
    shares = sums.r_squared().round(5)
    return Averages(
        times_ms=(settings.times_s * 1000).round(1).tolist(),
        n_targets=sums.counts[1],
        n_non_targets=sums.counts[0],
        n_left_out=sum(len(run.flashes) for run in runs) - sum(sums.counts),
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


def _sum_up(
    runs: Sequence[Run], settings: Preprocessing, montage: Montage, limit_uv: float
) -> tuple[Sums, list[float]]:
    """The sums of the epochs that stay within the limit, and the peaks of them all."""
    sums, all_peaks = Sums((len(montage.used), settings.n_bins)), []
    for run in runs:
        for epochs, labels in _known_epochs(run, settings, montage):
            peaks = np.abs(epochs).max(axis=(1, 2))
            sums.add(epochs[peaks <= limit_uv], labels[peaks <= limit_uv])
            all_peaks += peaks.tolist()
    return sums, all_peaks


def _known_epochs(
    run: Run, settings: Preprocessing, montage: Montage
) -> Iterator[tuple[Floats, Ints]]:
    onsets_s = np.array([flash.onset_s for flash in run.flashes])
    order = np.argsort(onsets_s, kind="stable")
    left = flash_labels(run)[order]
    for block in epoch_blocks(run.recording, onsets_s[order], settings, montage):
        labels, left = np.split(left, [len(block.problems)])
        known = block.usable & (labels != UNKNOWN)
        yield block.features_uv[known], labels[known]
