"""The `adaptive-2` method. The first version stays as it is, so that its runs replay exactly."""

from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Bools
from p300.methods.adaptive import noise, pooled
from p300.methods.adaptive.method import Adaptive
from p300.methods.adaptive.scorer import LocalScorer
from p300.methods.base import Doubt

CALIBRATED = Doubt(temper=1.0, gain_spread=0.2)


@dataclass(repr=False, eq=False)
class AdaptiveTwo(Adaptive):
    """`Adaptive` with a tapered model of the background, and noise weighed within each epoch.

    Its calibration doubts the cues and a scale from few flashes, so its scores count in full.
    """

    scorer_kind = LocalScorer
    checks_cues = True
    # The scores are log-odds already, if somewhat too bold.
    slope_prior = (0.7, 0.2)

    @property
    def doubt(self) -> Doubt:
        return Doubt() if self.self_taught else CALIBRATED

    def share(self) -> pooled.Share:
        share = super().share()
        return replace(share, moments=noise.tapered(share.moments))

    def _whitener(self, channels: Bools) -> noise.Whitener:
        moments = np.asarray(self.moments_[:, channels][..., channels] / self.weight_)
        return noise.Whitener.solve(noise.tapered(moments), self.scale_[channels])
