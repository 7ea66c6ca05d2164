"""An amplifier in real time.

Five threads share a run. The main one only draws and flips. One reads the source, one sends it
markers, one writes and decodes, and one chooses adaptive flashes. The main one waits for none.
"""

import gc
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from threadpoolctl import threadpool_limits

from acquisition_agent.audio.speaker import Speaker
from acquisition_agent.device.recent import RecentSignal
from acquisition_agent.device.source import BACKLOG_S, Setup, SignalSource
from acquisition_agent.device.tap import Tap
from acquisition_agent.device.watchdog import Watchdog
from acquisition_agent.display.base import Display, KeyPress
from acquisition_agent.display.presenter import Presenter, Shown
from acquisition_agent.errors import DeviceError, StationError
from acquisition_agent.home import TriggerSettings
from acquisition_agent.session.feed import Event, Feed, ScriptEnded
from acquisition_agent.session.guide import BackgroundGuide
from acquisition_agent.session.recorder import Recorder
from acquisition_agent.session.responding import responding
from acquisition_agent.session.rig import Steer, Tell
from acquisition_agent.triggers.sensors import sensors_of
from p300.errors import InputError
from p300.protocols.plan import PlannedRun
from p300.recordings.electrodes import Electrodes
from p300.recordings.run import Recording
from p300.task.script import run_script

POLL_S = 0.004
RECORD_EVERY_S = 0.04
SWITCH_S = 0.0005


class LiveRig:
    has_person = True
    stand_in: SignalSource | None = None

    def __init__(
        self,
        source: SignalSource,
        display_delay_s: float = 0.0,
        triggers: TriggerSettings | None = None,
        speaker: Speaker | None = None,
        electrodes: Electrodes | None = None,
    ) -> None:
        try:
            sensors = sensors_of(source.setup, triggers or TriggerSettings())
        except InputError:
            source.close()
            raise
        self.setup = replace(
            source.setup,
            display_delay_s=display_delay_s,
            sensors=sensors,
            electrodes=electrodes or Electrodes(),
        )
        self.speaker = speaker or Speaker()
        self.live_source: SignalSource | None = source
        self.source = source
        self.tap = Tap()
        self._recent = RecentSignal(self.setup.channels, self.setup.rate_hz)

    def check_plan(self, plan: Sequence[PlannedRun]) -> None:
        """A person in a cap can do any plan."""

    def setup_for(self, planned: PlannedRun) -> Setup:
        """A sound's onset owes nothing to the display, and lights no photodiode."""
        if (sound := self.speaker.output(planned)) is None:
            return self.setup
        unlit = {"expected": False, "gives_onsets": False}
        sensors = tuple(
            sensor.model_copy(update=unlit) if sensor.kind == "photodiode" else sensor
            for sensor in self.setup.sensors
        )
        return replace(self.setup, display_delay_s=0.0, sensors=sensors, sound=sound)

    def perform(
        self,
        planned: PlannedRun,
        recorder: Recorder,
        display: Display,
        check: Callable[[], None],
        steer: Steer | None = None,
        tell: Tell = lambda shown: None,
    ) -> None:
        guide = BackgroundGuide()
        recorder.on_standing = guide.follow
        script = run_script(
            planned,
            recorder.outcome if planned.decodes else None,
            guide=guide if planned.follows_response else None,
        )
        feed = Feed(
            recorder,
            self._recent,
            timeline=self.source.timeline(),
            rate_hz=self.setup.rate_hz,
            display_delay_s=self.setup_for(planned).display_delay_s,
            marked=self.source.takes_markers,
            tap=self.tap,
        )
        stream = _Stream(self.source, feed, guide)

        def check_all() -> None:
            check()
            stream.check()

        def wait_for(condition: Callable[[], bool]) -> None:
            while not condition():
                check_all()
                display.poll()
                time.sleep(0.01)

        watching = self.speaker.watched(planned, recorder)
        with (
            favouring_frames(),
            self.tap.stream("run", self.setup),
            watching,
            responding(planned.stage, display, recorder) as presses_before,
        ):
            stream.start()
            try:
                wait_for(feed.ready)
                sounding = self.speaker.presenter(planned, display, check_all)
                presenter = sounding or Presenter(display, 1.0, check_all)
                for shown in presenter.present(steer(script) if steer else script):
                    tell(shown)
                    self.speaker.follow(shown.scene)
                    stream.post(shown)
                    for press in presses_before(shown.scene):
                        stream.post(press)
                stream.post(ScriptEnded(time.perf_counter()))
                wait_for(feed.caught_up)
            finally:
                stream.stop()
        stream.check()

    def recent(self, seconds: float) -> Recording | None:
        return self._recent.last(seconds)

    def intended_text(self, planned: PlannedRun) -> str | None:
        return None

    def close(self) -> None:
        self.speaker.close()
        self.source.close()


@contextmanager
def favouring_frames() -> Iterator[None]:
    """Keep other threads from holding the interpreter, or every core, for long.

    By default a busy thread may keep the interpreter for 5 ms each time the drawing thread wants
    it back, and a full garbage collection walks all that was ever imported.
    """
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_S)
    gc.freeze()
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)


class _Stream:
    """The background threads of one run."""

    def __init__(self, source: SignalSource, feed: Feed, guide: BackgroundGuide) -> None:
        self._guide = guide
        self._source = source
        self._feed = feed
        self._inbox: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._to_mark: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._all_read = threading.Event()
        self._failure: Exception | None = None
        self._n_read = self._n_taken = 0
        self._reader = self._thread(self._read, "source-reader")
        self._marker = self._thread(self._mark, "source-marker")
        self._writer = self._thread(self._record, "recorder")
        self._chooser = self._thread(guide.work, "flash-chooser")

    def start(self) -> None:
        self._source.start()
        for thread in (self._reader, self._marker, self._writer, self._chooser):
            thread.start()

    def post(self, event: Shown | ScriptEnded | KeyPress) -> None:
        self._inbox.put(event)
        if isinstance(event, Shown) and event.scene.flash is not None:
            self._to_mark.put(True)

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def stop(self) -> None:
        self._stopping.set()
        self._to_mark.put(False)
        self._reader.join()
        self._all_read.set()
        self._writer.join()
        self._marker.join()
        self._guide.stop()
        self._chooser.join()
        try:
            self._source.stop()
        except DeviceError as error:  # Perhaps a mere echo of the failure that stopped the run.
            self._failure = self._failure or error

    def _thread(self, work: Callable[[], None], name: str) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except Exception as error:  # The main thread raises it at its next check.
                self._failure = self._failure or error

        return threading.Thread(target=guarded, name=name, daemon=True)

    def _read(self) -> None:
        setup = self._source.setup
        watchdog = Watchdog(setup.board, time.perf_counter(), setup.silence_s)
        while not self._stopping.wait(POLL_S):
            asked_s = time.perf_counter()
            reading = self._source.take()
            if watchdog.is_news(reading, asked_s):
                self._inbox.put(reading)
                self._n_read += len(reading.packets)
            if self._n_read - self._n_taken > BACKLOG_S * setup.rate_hz:
                raise StationError(f"writing to disk is over {BACKLOG_S:g} s behind the signal")

    def _mark(self) -> None:
        flash = 0
        while self._to_mark.get():
            with suppress(DeviceError):  # A marker that is missing is counted, and stops nothing.
                self._source.mark(flash)
            flash += 1

    def _record(self) -> None:
        last = False
        while not last:
            last = self._all_read.wait(RECORD_EVERY_S)
            n_read = self._n_read
            self._feed.take([self._inbox.get() for _ in range(self._inbox.qsize())])
            self._n_taken = n_read
        self._feed.finish()
