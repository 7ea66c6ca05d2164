"""The live decoder."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from p300.arrays import Floats
from p300.decoding.referee import Referee, ScoredFlash, Standing
from p300.models.model import Model
from p300.paradigms.cues import FlashCue
from p300.recordings.records import Decision, Score, StepDecision
from p300.recordings.run import BRIDGED_S
from p300.signal.epochs import EpochStream, onset_samples
from p300.stopping.base import StoppingSpec

Event = Score | StepDecision | Decision

HISTORY_S = 10.0  # A flash may be reported this long after its samples came.


@dataclass(frozen=True)
class _Waiting:
    number: int
    cue: FlashCue
    onset_s: float
    onset: int


class Speller:
    """Takes samples and flashes as they come, and gives scores and decisions as they are ready.

    What it gives depends on neither the size of the chunks nor when it is polled. One thread
    must own it. A model that adapts learns from each selection before the next is scored,
    unless `learns` is off.
    """

    def __init__(
        self,
        model: Model,
        *,
        channels: Sequence[str],
        rate_hz: float,
        stopping: StoppingSpec,
        first_sample: int = 0,
        bridged_s: float = BRIDGED_S,
        learns: bool = True,
        on_standing: Callable[[Standing], None] | None = None,
    ) -> None:
        """on_standing: is given the evidence whenever flashes of a selection have been scored."""
        self._on_standing = on_standing
        self._channels, self._rate_hz = tuple(channels), rate_hz
        self._bridged_s = bridged_s
        self._stream = self._open_stream(model, first_sample)
        self._referee = Referee(model, stopping)
        self._waiting: deque[_Waiting] = deque()
        self._n_flashes = 0
        self._selection: int | None = None
        self._learned, self._learns = model, learns

    @property
    def model(self) -> Model:
        """The model, with all that it has learned so far: the one to start the next run with."""
        if (lessons := self._referee.take_lessons()) and self._learns:
            self._learned = replace(self._learned, estimator=self._learned.estimator.learn(lessons))
        return self._learned

    @property
    def n_samples(self) -> int:
        return self._stream.n_samples

    @property
    def idle(self) -> bool:
        """Whether every flash so far has been scored."""
        return not self._waiting

    def standing(self) -> Standing | None:
        """The evidence of the latest step, for display. Asking changes nothing."""
        return self._referee.standing()

    def use_model(self, model: Model) -> None:
        """Change model between selections. On an `InputError` the old one stays."""
        if not self.idle:
            raise RuntimeError("the model can change only when every flash has been scored")
        old = self.model
        if (model.method.preprocessing, model.montage) != (old.method.preprocessing, old.montage):
            self._stream = self._open_stream(model, self.n_samples)
        self._referee.model = self._learned = model

    def push(self, samples_uv: Floats) -> None:
        """samples_uv: shape (n_channels, n_samples), NaN where lost."""
        horizon = self.n_samples - round(HISTORY_S * self._rate_hz)
        self._stream.forget_before(
            min(horizon, self._waiting[0].onset) if self._waiting else horizon
        )
        self._stream.push(samples_uv)

    def add_flash(self, cue: FlashCue, onset_s: float) -> None:
        """Report flashes in the order shown, with onsets in seconds from the first sample."""
        onset = int(onset_samples([onset_s], self._rate_hz)[0])
        self._waiting.append(_Waiting(self._n_flashes, cue, onset_s, onset))
        self._n_flashes += 1

    def poll(self) -> list[Event]:
        """Score each flash whose epoch is whole."""
        ready = []
        while self._waiting and self._waiting[0].onset + self._stream.length <= self.n_samples:
            ready.append(self._waiting.popleft())
        if not ready and self.idle:
            self.model  # noqa: B018 - Learn during the pause, so that no flash waits for it.
        return self._score(ready)

    def finish(self) -> list[Event]:
        """The stream has ended: an epoch that is not whole counts as neutral."""
        left = list(self._waiting)
        self._waiting.clear()
        return self._score(left)

    def _open_stream(self, model: Model, first_sample: int) -> EpochStream:
        settings = model.method.preprocessing
        return EpochStream(
            settings, model.montage, self._channels, self._rate_hz, first_sample, self._bridged_s
        )

    def _score(self, flashes: list[_Waiting]) -> list[Event]:
        events: list[Event] = []
        for selection, group in groupby(flashes, key=lambda flash: flash.cue.selection):
            if selection != self._selection:
                self._selection, self._referee.model = selection, self.model
            events += self._score_selection(list(group))
            if self._on_standing and (standing := self.standing()):
                self._on_standing(standing)
        return events

    def _score_selection(self, flashes: list[_Waiting]) -> list[Event]:
        model = self._referee.model
        epochs = self._stream.cut(np.array([flash.onset for flash in flashes]))
        values = model.evidence(epochs)
        events: list[Event] = []
        for row, (flash, problem) in enumerate(zip(flashes, epochs.problems, strict=True)):
            score = float(values[row]) if model.estimator.scores_flashes else 0.0
            events.append(Score(flash=flash.number, value=score, problem=problem))
            features = epochs.features_uv[row] if model.estimator.adapts else None
            scored = ScoredFlash(flash.cue, flash.onset_s, values[row], problem is None, features)
            events += self._referee.add(scored)
        return events
