"""Grand averages of stored ERPs, for the papers that draw them."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from p300.analysis.across import RunningMean, waves_by_channel
from p300.analysis.averages import Averages
from workers.study_report.papers.curves import Curve

TARGET, NON_TARGET, R_SQUARED = KINDS = ("Target", "Non-target", "r²")


class Waves:
    """Each channel's mean waves over subjects. All must have the same ERP settings."""

    def __init__(self) -> None:
        self.processing = ""
        self._times_ms = np.zeros(0)
        self._names: dict[str, str] = {}
        self._means: dict[tuple[str, str], RunningMean] = defaultdict(RunningMean)

    def add(self, visits: Iterable[Averages]) -> None:
        """One subject's averages. Those with no settings are of an old format, and wait."""
        usable = [one for one in visits if one.channels and one.settings]
        if usable:
            self._times_ms, self.processing = np.array(usable[0].times_ms), usable[0].processing
        for name, waves in waves_by_channel(usable).items():
            self._names.setdefault(name.casefold(), name)
            for kind, wave in zip(KINDS, waves, strict=True):
                self._means[name.casefold(), kind].add(wave)

    @property
    def channels(self) -> list[str]:
        """Those that the most subjects have."""
        counts = {name: self.curve(name, TARGET).y.n_subjects for name in self._names.values()}
        return [name for name, count in counts.items() if count == max(counts.values())]

    def curve(self, channel: str, kind: str) -> Curve:
        return Curve(self._times_ms, self._means[channel.casefold(), kind])

    def curves(self, channel: str) -> dict[str, Curve]:
        return {kind: self.curve(channel, kind) for kind in (TARGET, NON_TARGET)}
