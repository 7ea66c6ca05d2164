"""Subjects' ERPs on common channels and times, and their grand average."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal, NamedTuple, Self

import numpy as np
import scipy

from p300.analysis.averages import Averages
from p300.arrays import Floats, Ints
from p300.signal.sites import standard_name
from p300.statistics.summary import CONFIDENCE

Kind = Literal["target", "non-target", "difference"]
KINDS: tuple[Kind, ...] = ("target", "non-target", "difference")


@dataclass(frozen=True, eq=False)
class Erp:
    """One subject's averages, of non-targets and then of targets.

    means_uv: shape (2, n_channels, n_times), in single precision since a study holds many.
    counts: the epochs behind them, in shape (2, n_channels).
    """

    channels: tuple[str, ...]
    times_ms: Floats
    means_uv: Floats
    counts: Ints

    @classmethod
    def of(cls, averages: Averages) -> Self | None:
        """Stored averages under their channels' standard names, or None if they are empty."""
        if not averages.channels:
            return None
        times_ms = np.array(averages.times_ms)
        parts = []
        for one in averages.channels:
            own = one.n_epochs
            counts = (
                [own.non_targets, own.targets]
                if own
                else [averages.n_non_targets, averages.n_targets]
            )
            means_uv = np.array([one.non_target_uv, one.target_uv])
            parts.append((standard_name(one.channel), means_uv, np.array(counts)))
        return cls._joined(parts, times_ms)

    @classmethod
    def _joined(cls, parts: Iterable[tuple[str, Floats, Ints]], times_ms: Floats) -> Self:
        """Join single channels. Those of one name are pooled by their epochs."""
        names: dict[str, str] = {}
        totals: dict[str, Floats] = {}
        counts: dict[str, Ints] = {}
        for name, means_uv, own in parts:
            names.setdefault(key := name.casefold(), name)
            totals[key] = totals.get(key, 0) + means_uv * own[:, None]
            counts[key] = counts.get(key, 0) + own
        count = np.stack(list(counts.values()), axis=1)
        means_uv = np.stack(list(totals.values()), axis=1) / count[..., None]
        return cls(tuple(names.values()), times_ms, means_uv.astype(np.float32), count)

    @property
    def non_target_uv(self) -> Floats:
        return np.asarray(self.means_uv[0])

    @property
    def target_uv(self) -> Floats:
        return np.asarray(self.means_uv[1])

    @property
    def difference_uv(self) -> Floats:
        return self.target_uv - self.non_target_uv

    def wave(self, kind: Kind) -> Floats:
        """Shape (n_channels, n_times)."""
        if kind == "difference":
            return self.difference_uv
        return self.target_uv if kind == "target" else self.non_target_uv

    @cached_property
    def rows(self) -> dict[str, int]:
        """Each channel's row, by its name without capitals."""
        return {name.casefold(): row for row, name in enumerate(self.channels)}

    def on(self, channels: Sequence[str], times_ms: Floats) -> "Erp":
        """The same at some of its channels and times."""
        if tuple(channels) == self.channels and np.array_equal(times_ms, self.times_ms):
            return self
        rows = [self.rows[name.casefold()] for name in channels]
        columns = self.times_ms.searchsorted(times_ms)
        means_uv = self.means_uv[:, rows][..., columns]
        return Erp(tuple(channels), times_ms, means_uv, self.counts[:, rows])


def pooled(erps: Sequence[Erp]) -> Erp:
    """One subject's stages or visits together, as if their epochs had been averaged at once.

    It has each channel that any of them has, over the times that all of them have.
    """
    if len(erps) == 1:
        return erps[0]
    times_ms = common_times(erps)
    cut = (erp.on(erp.channels, times_ms) for erp in erps)
    parts = (
        (name, erp.means_uv[:, row], erp.counts[:, row])
        for erp in cut
        for row, name in enumerate(erp.channels)
    )
    return Erp._joined(parts, times_ms)


def common_channels(erps: Sequence[Erp]) -> tuple[str, ...]:
    """The channels that all have, in the first one's order."""
    return tuple(
        name for name in erps[0].channels if all(name.casefold() in erp.rows for erp in erps)
    )


def common_times(erps: Iterable[Erp]) -> Floats:
    """The times that all have. Averages lie on one grid, whatever the sampling rate."""
    spans = {erp.times_ms.tobytes(): erp.times_ms for erp in erps}
    return np.asarray(reduce(np.intersect1d, spans.values()))


def sharing_a_channel(erps: Sequence[Erp]) -> list[bool]:
    """Which have the commonest channel. That is all of them, unless they share none."""
    ((commonest, _),) = Counter(name for erp in erps for name in erp.rows).most_common(1)
    return [commonest in erp.rows for erp in erps]


class GrandAverage(NamedTuple):
    """The mean over n subjects, and Student's 95% interval at each point. One subject has none."""

    mean: Floats
    low: Floats
    high: Floats
    n: int


def grand_average(waves: Iterable[Floats]) -> GrandAverage:
    """Average a wave of each subject. All weigh the same, however many epochs they have."""
    n, mean, squares = 0, np.zeros(()), np.zeros(())
    for n, wave in enumerate(waves, 1):  # Welford's method, which holds one wave at a time.
        step = wave - mean
        mean = mean + step / n
        squares = squares + step * (wave - mean)
    reach = np.full_like(mean, np.nan)
    if n > 1:
        reach = scipy.special.stdtrit(n - 1, (1 + CONFIDENCE) / 2) * np.sqrt(squares / (n - 1) / n)
    return GrandAverage(mean, mean - reach, mean + reach, n)
