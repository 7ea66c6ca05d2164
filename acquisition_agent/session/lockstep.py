"""Simulated or replayed EEG on a virtual clock.

The clock moves only as scenes are shown, and one thread does everything. So what is spelled
depends on the seed alone, whatever the speed and however busy the computer is.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence

from acquisition_agent.device.numbering import SampleNumbering
from acquisition_agent.device.playback import Playback
from acquisition_agent.display.base import Display
from acquisition_agent.display.presenter import Presenter
from acquisition_agent.session.recent import RecentSignal
from acquisition_agent.session.recorder import Recorder
from acquisition_agent.session.rig import Setup, Steer
from acquisition_agent.session.sources import VirtualSource
from p300.protocols.plan import PlannedRun
from p300.recordings.records import StepDecision
from p300.recordings.run import Recording
from p300.task.scenes import NO_SELECTION, Scene

MAX_BLOCK_S = 10.0
MAX_LAG_S = 0.25  # Of real time, for which made samples may stay away from the spool.


class LockstepRig:
    """block_sizes: the most samples for each pass through the board, repeated in turn."""

    has_person = False

    def __init__(
        self, source: VirtualSource, speed: float, block_sizes: Sequence[int] = ()
    ) -> None:
        self._source = source
        self._speed = speed
        self._block_sizes = itertools.cycle(
            block_sizes or [math.ceil(MAX_BLOCK_S * source.rate_hz)]
        )
        self._playback = Playback(source.channels, source.rate_hz)
        self._recent = RecentSignal(source.channels, source.rate_hz)
        self.setup = Setup(
            self._playback.board.spec.name, source.kind, source.channels, source.rate_hz
        )

    def check_plan(self, plan: Sequence[PlannedRun]) -> None:
        self._source.check_plan(plan)

    def perform(
        self,
        planned: PlannedRun,
        recorder: Recorder,
        display: Display,
        check: Callable[[], None],
        steer: Steer | None = None,
    ) -> None:
        run = _VirtualRun(
            planned, self._source, self._playback, self._block_sizes, recorder, self._recent
        )
        script = self._source.begin_run(planned, run.outcome if planned.decodes else None)
        for shown in Presenter(display, self._speed, check).present(
            steer(script) if steer else script
        ):
            run.advance(shown.scene)
        run.finish()

    def recent(self, seconds: float) -> Recording | None:
        return self._recent.last(seconds)

    def intended_text(self, planned: PlannedRun) -> str | None:
        return self._source.intended_text(planned)

    def close(self) -> None:
        self._playback.close()


class _VirtualRun:
    """A pass through the board costs milliseconds, so samples lag until they are needed."""

    def __init__(
        self,
        planned: PlannedRun,
        source: VirtualSource,
        playback: Playback,
        block_sizes: Iterator[int],
        recorder: Recorder,
        recent: RecentSignal,
    ) -> None:
        self._recent = recent
        self._planned = planned
        self._source = source
        self._playback = playback
        self._block_sizes = block_sizes
        self._recorder = recorder
        self._numbering = SampleNumbering(playback.board.spec.layout_id)
        self._now_s = 0.0
        self._selection = NO_SELECTION
        self._delivered_at = time.monotonic()

    def advance(self, scene: Scene) -> None:
        if scene.selection != self._selection:
            self._catch_up()  # A model can change only once the decoder has nothing pending.
        onset_s = self._source.watch(scene, self._now_s)
        self._recorder.add_scene(scene, onset_s)
        self._selection, self._now_s = scene.selection, onset_s + scene.duration_s
        lag_s = self._now_s - self._recorder.n_samples / self._source.rate_hz
        if lag_s >= MAX_BLOCK_S or time.monotonic() - self._delivered_at >= MAX_LAG_S:
            self._catch_up()

    def outcome(self, selection: int, step: int) -> StepDecision | None:
        """Answer as if every sample up to now had been decoded."""
        if (point := self._recorder.decision_point(self._n_elapsed())) is not None:
            self._deliver(point)
        return self._recorder.outcome(selection, step)

    def finish(self) -> None:
        self._recorder.end_selection(self._now_s)
        self._deliver(self._source.n_recorded or self._n_elapsed())

    def _n_elapsed(self) -> int:
        return math.floor(self._now_s * self._source.rate_hz)

    def _catch_up(self) -> None:
        n_elapsed = self._n_elapsed()
        self._deliver(min(n_elapsed, self._source.n_recorded or n_elapsed))

    def _deliver(self, n_samples: int) -> None:
        while (missing := n_samples - self._recorder.n_samples) > 0:
            made = self._source.read(min(missing, next(self._block_sizes)))
            for block in self._numbering.blocks(*self._playback.carry(made), self._now_s):
                self._recorder.add_samples(block)
                self._recent.add(block)
        self._delivered_at = time.monotonic()
