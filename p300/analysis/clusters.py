"""Cluster permutation tests of ERPs (Maris and Oostenveld 2007), with the subject as the unit."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from inspect import signature
from typing import Any, Literal

import mne
import numpy as np
import scipy

from p300.arrays import Bools, Floats
from p300.signal.erp_settings import STEP_MS
from p300.signal.sites import neighbours

ALPHA = 0.05
PERMUTATIONS = 1000
BIN_MS = 20
_BIN = BIN_MS // STEP_MS
_TIE = 1e-9  # The same arrangement of subjects, summed in another order, differs by rounding.

Effect = Literal["dz", "g", "η²"]


@dataclass(frozen=True)
class Cluster:
    """Neighbouring channels and times at which the statistic passed its threshold.

    mass: the sum of the statistic over them.
    effect: the size of the effect on the subjects' means over them. As the cluster was picked
    for being large, it overstates the effect.
    """

    start_ms: float
    end_ms: float
    channels: tuple[str, ...]
    mass: float
    p: float
    effect: float | None


@dataclass(frozen=True)
class ClusterTest:
    """The clusters, the heaviest first. refusal: why there is no test, in a sentence.

    arrangements: how many the null distribution has, the observed one included.
    """

    n: tuple[int, ...]
    statistic: Literal["t", "Welch's t", "F"]
    effect_name: Effect
    threshold: float | None = None
    arrangements: int = 0
    clusters: tuple[Cluster, ...] = ()
    refusal: str = ""

    @property
    def p(self) -> float | None:
        """Of the hypothesis that there is no difference anywhere."""
        return None if self.refusal else min((one.p for one in self.clusters), default=1.0)


def binned(wave_uv: Floats, times_ms: Floats) -> Floats:
    """A wave (n_channels, n_times) as means of 20 ms from the flash on, (n_bins, n_channels)."""
    after = wave_uv[:, times_ms >= 0]
    n_bins = after.shape[1] // _BIN
    bins = after[:, : n_bins * _BIN].reshape(len(after), n_bins, _BIN)
    return np.asarray(bins.mean(axis=2, dtype=float).T)


def cluster_test(
    samples: Sequence[Sequence[Floats]],
    channels: Sequence[str],
    times_ms: Floats,
    *,
    seed: int,
    permutations: int = PERMUTATIONS,
) -> ClusterTest:
    """Test subjects' `binned` waves, two-sided.

    One sample holds paired differences, whose signs are flipped. Several are groups, between
    which the subjects are shuffled.
    """
    n = tuple(map(len, samples))
    design = _DESIGNS[min(len(n), 3) - 1]
    if refusal := _too_few(n):
        return ClusterTest(n, *design, refusal=refusal)
    data = [np.array(sample) for sample in samples]
    if not data[0].size:
        return ClusterTest(n, *design, refusal="The epochs hold too little time after the flash.")
    varies = sum(np.ptp(one, axis=0) for one in data) > 0
    if not np.any(varies):
        return ClusterTest(n, *design, refusal="The subjects' waves do not vary.")
    test, statistic, threshold = _procedure(n)
    seeding = "rng" if "rng" in signature(test).parameters else "seed"  # MNE renamed it.
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        warnings.filterwarnings("ignore", "No clusters found")
        observed, masks, _, null = test(
            data if len(n) > 1 else data[0],
            threshold=threshold,
            n_permutations=permutations,
            tail=int(len(n) > 1),
            stat_fun=statistic,
            adjacency=scipy.sparse.csr_array(neighbours(channels)),
            exclude=~np.ravel(varies),
            out_type="mask",
            buffer_size=None,
            verbose="error",
            **{seeding: np.random.default_rng(seed)},
        )
    first_ms = times_ms[times_ms >= 0][0]
    clusters = []
    for mask in masks:
        mass, (bins, rows) = float(observed[mask].sum()), np.nonzero(mask)
        clusters.append(
            Cluster(
                start_ms=float(first_ms + BIN_MS * bins.min()),
                end_ms=float(first_ms + BIN_MS * (bins.max() + 1)),
                channels=tuple(channels[row] for row in np.unique(rows)),
                mass=mass,
                p=float(np.mean(np.abs(null) >= abs(mass) * (1 - _TIE))),
                effect=_effect(data, mask),
            )
        )
    clusters.sort(key=lambda one: -abs(one.mass))
    return ClusterTest(n, *design, threshold, len(null), tuple(clusters))


_DESIGNS: tuple[tuple[Literal["t", "Welch's t", "F"], Effect], ...] = (
    ("t", "dz"),
    ("Welch's t", "g"),
    ("F", "η²"),
)


def _too_few(n: tuple[int, ...]) -> str:
    """Why even the most extreme data could not reach the level of significance, if that is so."""
    if len(n) == 1:
        if 2 ** (n[0] - 1) * ALPHA > 1:
            return ""
        return (
            "There are too few subjects: with fewer than six, no flipping of signs can give a p "
            f"under {ALPHA}."
        )
    if min(n) < 2:
        return "Each group needs two subjects or more."
    shuffles = math.factorial(sum(n)) // math.prod(map(math.factorial, n))
    alike = math.prod(map(math.factorial, Counter(n).values()))  # Groups of a size can swap.
    if shuffles > alike * round(1 / ALPHA):
        return ""
    return f"The groups are too small: no shuffling of their subjects can give a p under {ALPHA}."


def _procedure(n: tuple[int, ...]) -> tuple[Any, Callable[..., Floats] | None, float]:
    """The test, its statistic unless that is MNE's own, and the value that starts a cluster."""
    freedom = sum(n) - len(n)
    if len(n) > 2:
        threshold = scipy.special.fdtri(len(n) - 1, freedom, 1 - ALPHA)
        return mne.stats.permutation_cluster_test, None, float(threshold)
    threshold = float(scipy.special.stdtrit(freedom, 1 - ALPHA / 2))
    if len(n) == 2:
        return mne.stats.permutation_cluster_test, _welch, threshold
    return mne.stats.permutation_cluster_1samp_test, None, threshold


def _welch(first: Floats, second: Floats) -> Floats:
    """Welch's t without its sign.

    When MNE shuffles groups it keeps the largest signed mass, so a signed t would be judged
    against one tail alone, and p would be halved.
    """
    error = sum(one.var(axis=0, ddof=1) / len(one) for one in (first, second))
    return np.asarray(np.abs(first.mean(axis=0) - second.mean(axis=0)) / np.sqrt(error))


def _effect(data: list[Floats], mask: Bools) -> float | None:
    """Cohen's dz, Hedges's g or η² of the subjects' means over a cluster."""
    means = [one[:, mask].mean(axis=1) for one in data]
    within = sum(float(one.var() * len(one)) for one in means)
    if within <= 0:
        return None
    everyone = np.concatenate(means)
    freedom = len(everyone) - len(means)
    if len(means) > 2:
        return 1 - within / float(everyone.var() * len(everyone))
    sd = math.sqrt(within / freedom)
    if len(means) == 1:
        return float(means[0].mean()) / sd
    return float(means[0].mean() - means[1].mean()) / sd * (1 - 3 / (4 * freedom - 1))
