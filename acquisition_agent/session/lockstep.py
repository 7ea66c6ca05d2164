"""Simulated or replayed EEG on a virtual clock.

The clock moves only as scenes are shown, and one thread does everything. So what is spelled
depends on the seed alone, whatever the speed and however busy the computer is.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from acquisition_agent.audio.speaker import Speaker
from acquisition_agent.device.preview import Preview
from acquisition_agent.device.recent import RecentSignal
from acquisition_agent.device.source import FedSource, Setup, SignalSource
from acquisition_agent.device.tap import Tap
from acquisition_agent.display.base import Display
from acquisition_agent.display.presenter import Presenter
from acquisition_agent.session.feed import tap_flash
from acquisition_agent.session.recorder import Recorder
from acquisition_agent.session.rig import Steer, Tell
from acquisition_agent.session.sources import VirtualSubject
from p300.protocols.plan import PlannedRun
from p300.recordings.records import Press, ReportedCount, Samples, StepDecision, TaskEntry
from p300.recordings.run import Recording
from p300.task.choosing import PromptGuide
from p300.task.scenes import NO_SELECTION, Scene

MAX_BLOCK_S = 10.0
MAX_LAG_S = 0.25  # Of real time, for which made samples may stay away from the spool.


class LockstepRig:
    """block_sizes: the most samples for each pass through the source, repeated in turn."""

    has_person = False
    live_source: SignalSource | None = None

    def __init__(
        self,
        subject: VirtualSubject,
        source: FedSource,
        speed: float,
        block_sizes: Sequence[int] = (),
        speaker: Speaker | None = None,
    ) -> None:
        self.speaker = speaker or Speaker()
        self.setup = setup = source.setup
        self._subject = subject
        self.source = source
        self.tap = Tap()
        self.stand_in: SignalSource | None = Preview(source, subject.at_rest)
        self._speed = speed
        self._block_sizes = itertools.cycle(block_sizes or [math.ceil(MAX_BLOCK_S * setup.rate_hz)])
        self._recent = RecentSignal(setup.channels, setup.rate_hz)

    def check_plan(self, plan: Sequence[PlannedRun]) -> None:
        self._subject.check_plan(plan)

    def setup_for(self, planned: PlannedRun) -> Setup:
        """Onsets are on the virtual clock, even where the sounds are played."""
        return self.setup

    def perform(
        self,
        planned: PlannedRun,
        recorder: Recorder,
        display: Display,
        check: Callable[[], None],
        steer: Steer | None = None,
        tell: Tell = lambda shown: None,
    ) -> None:
        run = _VirtualRun(
            planned, self._subject, self.source, self._block_sizes, recorder, self._recent, self.tap
        )
        # A script asks for the outcome before each flash, which brings the standing up to date.
        guide = PromptGuide(lambda: recorder.standing) if planned.follows_response else None
        script = self._subject.begin_run(planned, run.outcome if planned.decodes else None, guide)
        sounding = self.speaker.presenter(planned, display, check)
        presenter = sounding or Presenter(display, self._speed, check)
        self.source.start()
        with self.tap.stream("run", self.setup):
            for shown in presenter.present(steer(script) if steer else script):
                tell(shown)
                self.speaker.follow(shown.scene)
                run.advance(shown.scene)
            run.finish()
        self.source.stop()

    def recent(self, seconds: float) -> Recording | None:
        return self._recent.last(seconds)

    def intended_text(self, planned: PlannedRun) -> str | None:
        return self._subject.intended_text(planned)

    def close(self) -> None:
        self.speaker.close()
        self.source.close()


class _VirtualRun:
    """A pass through the source costs milliseconds, so samples lag until they are needed."""

    def __init__(
        self,
        planned: PlannedRun,
        subject: VirtualSubject,
        source: FedSource,
        block_sizes: Iterator[int],
        recorder: Recorder,
        recent: RecentSignal,
        tap: Tap,
    ) -> None:
        self._tap = tap
        self._recent = recent
        self._planned = planned
        self._subject = subject
        self._source = source
        self._block_sizes = block_sizes
        self._recorder = recorder
        self._timeline = source.timeline()
        self._now_s = 0.0
        self._logged: set[TaskEntry] = set()
        self._selection = NO_SELECTION
        self._delivered_at = time.monotonic()

    def advance(self, scene: Scene) -> None:
        if scene.selection != self._selection:
            self._catch_up()  # A model can change only once the decoder has nothing pending.
        onset_s = self._subject.watch(scene, self._now_s)
        self._recorder.add_scene(scene, onset_s)
        tap_flash(self._tap, scene, onset_s)
        self._selection, self._now_s = scene.selection, onset_s + scene.duration_s
        lag_s = self._now_s - self._recorder.n_samples / self._subject.rate_hz
        if lag_s >= MAX_BLOCK_S or time.monotonic() - self._delivered_at >= MAX_LAG_S:
            self._catch_up()

    def outcome(self, selection: int, step: int) -> StepDecision | None:
        """Answer as if every sample up to now had been decoded."""
        if (point := self._recorder.decision_point(self._n_elapsed())) is not None:
            self._deliver(point)
        return self._recorder.outcome(selection, step)

    def finish(self) -> None:
        self._recorder.end_selection(self._now_s)
        self._log_task(is_over=True)
        self._deliver(self._subject.n_recorded or self._n_elapsed())

    def _n_elapsed(self) -> int:
        return math.floor(self._now_s * self._subject.rate_hz)

    def _log_task(self, *, is_over: bool = False) -> None:
        for entry in self._subject.task_log(self._planned.stage):
            is_later = isinstance(entry, Press) and entry.at_s > self._now_s
            is_due = is_over or not (is_later or isinstance(entry, ReportedCount))
            if is_due and entry not in self._logged:
                self._logged.add(entry)
                self._recorder.add_to_task(entry)

    def _catch_up(self) -> None:
        self._log_task()
        n_elapsed = self._n_elapsed()
        self._deliver(min(n_elapsed, self._subject.n_recorded or n_elapsed))

    def _deliver(self, n_samples: int) -> None:
        while (missing := n_samples - self._recorder.n_samples) > 0:
            made = self._subject.read(min(missing, next(self._block_sizes)))
            self._source.feed(made, self._now_s)
            for block in self._timeline.add(self._source.take()):
                if isinstance(block, Samples):
                    self._recorder.add_samples(block)
                    self._recent.add(block)
                    self._tap.samples(replace(block, arrival_s=time.perf_counter()))
        self._delivered_at = time.monotonic()
