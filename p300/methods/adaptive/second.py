"""The `adaptive-2` method. The first version stays as it is, so that its runs replay exactly."""

from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Bools, Floats
from p300.methods.adaptive import noise, pooled
from p300.methods.adaptive.method import Adaptive, with_step
from p300.methods.adaptive.scorer import LocalScorer
from p300.methods.base import Doubt, Lesson

CALIBRATED = Doubt(temper=1.0, gain_spread=0.2)
WEAK_POWER = 1.5  # Of the whitened response. It is a single-flash AUC of about 0.8.


@dataclass(repr=False, eq=False)
class AdaptiveTwo(Adaptive):
    """`Adaptive` with a tapered model of the background, and noise weighed within each epoch.

    Its calibration doubts the cues and a scale from few flashes, so its scores count in full.
    What it learns in use stays open to revision for some steps, so that a mistake is unlearned.

    open_priors_: how likely each choice of the open steps was before its flashes, in proportion.
    """

    scorer_kind = LocalScorer
    checks_cues = True
    # The scores are log-odds already, if somewhat too bold.
    slope_prior = (0.7, 0.2)

    @property
    def doubt(self) -> Doubt:
        """A weak response takes many flashes, over which errors that do not average out add up."""
        if self.self_taught or np.sum(self._scorer(self.live_).template ** 2) < WEAK_POWER:
            return Doubt()
        return CALIBRATED

    def share(self) -> pooled.Share:
        share = super().share()
        return replace(share, moments=noise.tapered(share.moments))

    def _begin(self, epochs: Floats) -> None:
        super()._begin(epochs)
        self.open_priors_: Floats = np.zeros((0, 0))

    def _take_in(self, contrasts: Floats, information: Floats, lesson: Lesson) -> None:
        log_prior = np.zeros(len(contrasts)) if lesson.log_prior is None else lesson.log_prior
        self._open(contrasts, information)
        self.open_priors_ = with_step(self.open_priors_, np.exp(log_prior - log_prior.max()))
        self.open_chances_ = with_step(self.open_chances_, lesson.chances)
        self._revise()

    def _revise(self) -> None:
        """Decide each earlier open step again, by a template from everything but that step."""
        whitener, chances = self._whitener(self.live_), self.open_chances_
        sums, counts = whitener.apply(self.open_contrasts_[..., self.live_]), self.open_information_
        settled = whitener.apply(self.contrast_[:, self.live_])
        for step, prior in enumerate(self.open_priors_[:-1]):
            chances[step] = 0
            information = max(float(self.information_ + np.sum(chances * counts)), 1e-6)
            average = (settled + np.tensordot(chances, sums, 2)) / information
            template = self._template(average, information, self.live_)
            fits = np.tensordot(sums[step], template, 2) - counts[step] * np.sum(template**2) / 2
            fits, possible = Doubt().temper * fits, prior > 0  # These fits are not calibrated.
            odds = prior[possible] * np.exp(fits[possible] - fits[possible].max())
            chances[step, possible] = odds / odds.sum()

    def _whitener(self, channels: Bools) -> noise.Whitener:
        moments = np.asarray(self.moments_[:, channels][..., channels] / self.weight_)
        return noise.Whitener.solve(noise.tapered(moments), self.scale_[channels])
