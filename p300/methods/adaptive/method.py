"""The `adaptive` method: what it knows of a subject, and how that grows."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.errors import InputError
from p300.methods.adaptive import noise, pooled
from p300.methods.adaptive.scorer import Scorer
from p300.methods.adaptive.template import denoise
from p300.methods.adaptive.unlabelled import infer_choices
from p300.methods.base import Lesson, Method, require_both_classes
from p300.scratch import ScratchRows, batches
from p300.signal.preprocessing import Preprocessing

N_LAGS = 10
NOISE_MEMORY = 1000  # Flashes. The background changes during a visit, so older ones fade.
MAX_NOISE_EPOCHS = 1000  # Epochs overlap, so more than this add time and little else.
OPEN_STEPS = 6  # With no labels, this many of the latest steps may still be read another way.
MAX_FAULTY_SHARE = 0.3
BATCH = 1024  # Epochs that are whitened at a time, since that takes several copies of them.


@dataclass(repr=False, eq=False)
class Adaptive(Method):
    """Whiten the EEG, and match it with the subject's response, shrunk by empirical Bayes.

    All that it learns are sums, so it can take in one more selection, or leave out a channel,
    without the data that came before. It needs NumPy alone, which keeps `oddball decode` quick.

    adapt: go on learning from each selection that it decides.
    scale_, live_: each channel's typical change, and whether it is still used.
    centre_, moments_, weight_: the mean epoch, its lagged products, and the flashes behind them.
    contrast_ / information_: the mean response to a target, less that to a non-target.
    open_contrasts_, open_information_, open_chances_: the same for each choice of the open steps.
    steps_taught_: steps learned from with no calibration; 0 for a model that was calibrated.
    lent_template_, lent_moments_: a study model's response and background, if it began as one.
    """

    adapt: bool = True
    times_s: tuple[float, ...] = ()

    preprocessing = Preprocessing(bands_hz=(), window_s=(-0.275, 0.775), bin_s=0.025, tapered=True)
    learns_alone = True
    scorer_kind: ClassVar[type[Scorer]] = Scorer

    def __post_init__(self) -> None:
        self._scorers: dict[bytes, Scorer] = {}
        self.lent_template_: Floats
        self.lent_moments_: Floats
        if self.times_s and len(self.times_s) < N_LAGS + 5:
            raise InputError(f"the method adaptive needs a window of at least {N_LAGS + 5} bins")

    @property
    def adapts(self) -> bool:
        return self.adapt or self.self_taught

    @property
    def self_taught(self) -> bool:
        return not hasattr(self, "scale_") or bool(self.steps_taught_)

    def fit(self, X: Floats, y: Ints) -> Self:
        require_both_classes(y)
        epochs = _changes(X)
        self._begin(epochs)
        weights = self._weights(epochs)
        contrasts, information = _contrasts(epochs, weights, np.asarray(y)[:, None] == 1)
        self.contrast_, self.information_ = contrasts[0], information[0]
        self.target_share_ = float(weights @ y / max(weights.sum(), 1e-12))
        return self

    def fit_from_disk(self, X: ScratchRows, y: Ints) -> Self:
        """The same from sums. It rounds otherwise than `fit`, which stored hashes rest on."""
        require_both_classes(y)
        self._begin(_changes(X[_noise_rows(len(X))]))
        classes = np.asarray(y) == np.arange(2)[:, None]
        counts, sums = np.zeros(2), np.zeros((2, *self.centre_.shape))
        for rows, batch in batches(X):
            epochs = _changes(batch)
            weights = classes[:, rows] * self._weights(epochs)
            counts += weights.sum(axis=1)
            sums += np.tensordot(weights, epochs, 1)
        self.target_share_ = float(counts[1] / max(counts.sum(), 1e-12))
        centred = np.arange(2) - self.target_share_  # As in `_contrasts`, a class at a time.
        self.contrast_ = np.tensordot(centred, sums, 1)
        self.information_ = counts @ centred**2
        return self

    def decision_function(self, X: Floats) -> Floats:
        """Each epoch is scored on the channels that worked during it."""
        if len(X) > BATCH:
            return np.concatenate([self.decision_function(batch) for batch in _batches(X)])
        scores = np.zeros(len(X))
        epochs = _changes(X)
        if not hasattr(self, "scale_"):
            if hasattr(self, "lent_template_"):  # Trusted as far as one step of their own.
                return pooled.first_scores(epochs, self.lent_template_, self.lent_moments_) / 2
            return scores
        working = self.live_ & ~noise.faults(epochs, self.scale_)
        for channels in {row.tobytes(): row for row in working if row.any()}.values():
            rows = np.flatnonzero((working == channels).all(axis=1))
            scores[rows] = self._scorer(channels).log_odds(epochs[rows][:, :, channels])
        # A response learned from a few unlabelled steps may be the wrong one altogether.
        taught = float(self.steps_taught_)
        return scores * taught / (taught + 2) if taught else scores

    def learn(self, lessons: Sequence[Lesson]) -> Self:
        learner = self
        for lesson in lessons:
            learner = learner._taught(lesson)
        if hasattr(learner, "scale_"):
            learner._scorer(learner.live_)  # Now, in the pause, and not at the next flash.
        return learner

    def reconsider(self, lesson: Lesson) -> int | None:
        learner = self._taught(lesson) if self.self_taught else self
        return None if learner is self else int(learner.open_chances_[-1].argmax())

    def share(self) -> pooled.Share:
        """What a fitted model gives to a study model."""
        template = np.zeros((len(self._response_times_s), len(self.live_)))
        template[:, self.live_] = self._scorer(self.live_).template
        unit = np.median(self.scale_[self.live_])
        return pooled.Share(template, self.moments_ / self.weight_ / unit**2, self.live_)

    def pooling(self, shares: Sequence[pooled.Share]) -> Self:
        """A new estimator that expects a response like these subjects'."""
        newcomer = replace(self)
        newcomer.lent_template_, newcomer.lent_moments_ = pooled.pool(shares)
        return newcomer

    def lending(self, rows: Ints) -> Self:
        """A new estimator with this one's expectation, for these of its channels."""
        moments = self.lent_moments_[:, rows][..., rows]
        live = np.ones(len(rows), dtype=bool)
        return self.pooling([pooled.Share(self.lent_template_[:, rows], moments, live)])

    def _begin(self, epochs: Floats) -> None:
        """Fit the background, twice: the first fit shows which epochs are artefacts."""
        epochs = epochs[_noise_rows(len(epochs))]
        self._scorers = {}
        self.scale_ = noise.typical_change(epochs)
        self.live_ = noise.faults(epochs, self.scale_).mean(axis=0) <= MAX_FAULTY_SHARE
        if not self.live_.any():
            raise InputError("no channel carries a steady signal")
        power = np.mean((epochs / self.scale_)[:, :, self.live_] ** 2, axis=(1, 2)) + 1e-12
        weights = np.minimum(1, np.median(power) / power) * self._sound(epochs)
        for refit in (False, True):
            weights = self._weights(epochs) if refit else weights
            self.weight_ = weights.sum() + 1e-12
            self.centre_ = np.tensordot(weights, epochs, 1) / self.weight_
            self.moments_ = noise.lag_moments(epochs - self.centre_, weights, N_LAGS)
        self.contrast_, self.information_ = np.zeros(epochs.shape[1:]), 0.0
        self.target_share_, self.steps_taught_ = 0.0, 0
        self.open_contrasts_: Floats = np.zeros((0, 0, *epochs.shape[1:]))
        self.open_information_: Floats = np.zeros((0, 0))
        self.open_chances_: Floats = np.zeros((0, 0))

    def _taught(self, lesson: Lesson) -> Self:
        """A copy that has learned from one step, or this one if the step has nothing to teach."""
        epochs = _changes(lesson.features_uv)
        if len(epochs) < 2 or not epochs.any():
            return self
        learner = copy(self)
        learner._scorers = {}
        if hasattr(self, "scale_"):
            learner._follow_noise(epochs)
        else:
            try:
                learner._begin(epochs)
            except InputError:
                return self
        weights = learner._weights(epochs)
        contrasts, information = _contrasts(epochs, weights, lesson.lit)
        if not information.any():
            return self
        new = min(weights.sum() / learner.weight_, 1)
        learner.target_share_ = (1 - new) * learner.target_share_ + new * lesson.lit.mean()
        if self.self_taught:
            learner._reopen(contrasts, information)
        else:
            learner._take_in(contrasts, information, lesson)
        return learner

    def _follow_noise(self, epochs: Floats) -> None:
        steady = self.live_ & (noise.faults(epochs, self.scale_).mean(axis=0) < 0.5)
        if steady.any():
            self.live_ = steady
        weights = self._weights(epochs)
        fade = np.exp(-len(epochs) / NOISE_MEMORY)
        kept = self.weight_ * fade
        moments = noise.lag_moments(epochs - self.centre_, weights, N_LAGS)
        self.moments_ = self.moments_ * fade + moments
        self.weight_ = kept + weights.sum()
        self.centre_ = (self.centre_ * kept + np.tensordot(weights, epochs, 1)) / self.weight_

    def _take_in(self, contrasts: Floats, information: Floats, lesson: Lesson) -> None:
        """Add a step to a calibrated model."""
        self._settle(contrasts, information, lesson.chances)

    def _settle(self, contrasts: Floats, information: Floats, chances: Floats) -> None:
        self.contrast_ = self.contrast_ + np.tensordot(chances, contrasts, chances.ndim)
        self.information_ = self.information_ + np.sum(chances * information)

    def _open(self, contrasts: Floats, information: Floats) -> None:
        """Add a step's sums to the open ones, and settle the oldest if there is no room."""
        if len(self.open_chances_) == OPEN_STEPS:
            self._settle(self.open_contrasts_[0], self.open_information_[0], self.open_chances_[0])
        self.open_contrasts_ = with_step(self.open_contrasts_, contrasts)
        self.open_information_ = with_step(self.open_information_, information)

    def _reopen(self, contrasts: Floats, information: Floats) -> None:
        """Open a step, and infer the choices of all open ones afresh."""
        self._open(contrasts, information)
        self.steps_taught_ = self.steps_taught_ + 1
        whitener = self._whitener(self.live_)
        self.open_chances_ = infer_choices(
            whitener.apply(self.open_contrasts_[..., self.live_]),
            self.open_information_,
            whitener.apply(self.contrast_[:, self.live_]),
            float(self.information_),
            self._response_times_s,
            self._lent(self.live_),
        )

    def _lent(self, channels: Bools) -> Floats | None:
        return self.lent_template_[:, channels] if hasattr(self, "lent_template_") else None

    def _sound(self, epochs: Floats) -> Bools:
        return np.asarray(~noise.faults(epochs, self.scale_)[:, self.live_].any(axis=1))

    def _weights(self, epochs: Floats) -> Floats:
        whitener = self._whitener(self.live_)
        weights = [
            noise.noise_weights(whitener.apply((batch - self.centre_)[:, :, self.live_]))
            * self._sound(batch)
            for batch in _batches(epochs)
        ]
        return np.concatenate(weights)

    def _whitener(self, channels: Bools) -> noise.Whitener:
        moments = self.moments_[:, channels][..., channels] / self.weight_
        return noise.Whitener.solve(moments, self.scale_[channels])

    def _scorer(self, channels: Bools) -> Scorer:
        if (key := channels.tobytes()) not in self._scorers:
            everything = copy(self)
            everything._settle(self.open_contrasts_, self.open_information_, self.open_chances_)
            information = max(float(everything.information_), 1e-6)
            whitener = self._whitener(channels)
            average = whitener.apply(everything.contrast_[:, channels]) / information
            template = self._template(average, information, channels)
            centre, share = self.centre_[:, channels], float(self.target_share_)
            self._scorers[key] = self.scorer_kind(whitener, centre, template, share)
        return self._scorers[key]

    def _template(self, average: Floats, information: float, channels: Bools) -> Floats:
        if (lent := self._lent(channels)) is None:
            return denoise(average, 1 / information, self._response_times_s)
        return pooled.blend(average, 1 / information, lent, self._response_times_s)

    @property
    def _response_times_s(self) -> Floats:
        """The times of the bins that are left after taking changes and whitening."""
        return np.array(self.times_s or self.preprocessing.times_s)[N_LAGS + 1 :]


def _noise_rows(n_epochs: int) -> slice:
    return slice(None, None, -(-n_epochs // MAX_NOISE_EPOCHS))


def _changes(features_uv: Floats) -> Floats:
    by_time = features_uv.transpose(0, 2, 1)
    return np.subtract(by_time[:, 1:], by_time[:, :-1], order="C")


def _batches(epochs: Floats) -> list[Floats]:
    return np.split(epochs, range(BATCH, len(epochs), BATCH))


def _contrasts(epochs: Floats, weights: Floats, lit: Bools) -> tuple[Floats, Floats]:
    """For each choice, the two sums whose ratio regresses the epochs on whether they lit it."""
    centred: Floats = lit - weights @ lit / max(weights.sum(), 1e-12)
    return np.tensordot(centred.T * weights, epochs, 1), weights @ centred**2


def with_step(open_steps: Floats, newest: Floats) -> Floats:
    """The latest steps' values. Steps may differ in their number of choices, so zeros pad them."""
    steps = [*open_steps[1 - OPEN_STEPS :], newest]
    stack = np.zeros((len(steps), max(map(len, steps)), *steps[-1].shape[1:]))
    for row, step in zip(stack, steps, strict=True):
        row[: len(step)] = step
    return stack
