"""A board in real time.

Three threads share a run. The main one only draws and flips. One reads the board and stamps
arrivals, and does nothing that could delay a stamp. One writes and decodes.
"""

import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from acquisition_agent.device.board import Board, BoardSpec
from acquisition_agent.device.clock import SampleClock
from acquisition_agent.device.numbering import SampleNumbering
from acquisition_agent.display.base import Display
from acquisition_agent.display.presenter import Presenter, Shown
from acquisition_agent.errors import DeviceError, StationError
from acquisition_agent.session.recent import RecentSignal
from acquisition_agent.session.recorder import Recorder
from acquisition_agent.session.rig import Setup, Steer
from p300.protocols.plan import PlannedRun
from p300.recordings.records import Samples
from p300.recordings.run import Recording
from p300.task.script import run_script

POLL_S = 0.002
LEAD_IN_S = 1.0  # Of signal before the first scene, for the clock's fit and the filters.
SILENCE_S = 1.5
START_SILENCE_S = 10.0  # Wireless boards take a while to begin.
BACKLOG_S = 60.0  # Of signal that may wait in memory, in BrainFlow and again here.


class LiveRig:
    has_person = True

    def __init__(self, spec: BoardSpec, display_delay_s: float = 0.0) -> None:
        self.setup = Setup(spec.name, spec.source, spec.channels, spec.rate_hz, display_delay_s)
        self.board = Board(spec)
        self._recent = RecentSignal(spec.channels, spec.rate_hz)

    def check_plan(self, plan: Sequence[PlannedRun]) -> None:
        """A person at a board can do any plan."""

    def perform(
        self,
        planned: PlannedRun,
        recorder: Recorder,
        display: Display,
        check: Callable[[], None],
        steer: Steer | None = None,
    ) -> None:
        script = run_script(planned, recorder.outcome if planned.decodes else None)
        stream = _Stream(self.board, recorder, self._recent, self.setup.display_delay_s)

        def check_all() -> None:
            check()
            stream.check()

        def wait_for(condition: Callable[[], bool]) -> None:
            while not condition():
                check_all()
                display.poll()
                time.sleep(0.01)

        stream.start()
        try:
            wait_for(lambda: recorder.n_samples >= LEAD_IN_S * self.setup.rate_hz)
            for shown in Presenter(display, 1.0, check_all).present(
                steer(script) if steer else script
            ):
                stream.post(shown)
            stream.post(_ScriptEnded(time.perf_counter()))
            wait_for(stream.has_caught_up)
        finally:
            stream.stop()
        stream.check()

    def recent(self, seconds: float) -> Recording | None:
        return self._recent.last(seconds)

    def intended_text(self, planned: PlannedRun) -> str | None:
        return None

    def close(self) -> None:
        self.board.release()


@dataclass(frozen=True)
class _ScriptEnded:
    clock_s: float


class _Stream:
    """The two background threads of one run."""

    def __init__(
        self, board: Board, recorder: Recorder, recent: RecentSignal, display_delay_s: float
    ) -> None:
        self._recent = recent
        self._board = board
        self._recorder = recorder
        self._display_delay_s = display_delay_s
        self._rate_hz = board.spec.rate_hz
        self._clock = SampleClock(self._rate_hz)
        self._inbox: queue.SimpleQueue[Samples | Shown | _ScriptEnded | None] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self._placed_s = 0.0
        self._ended_s = float("inf")
        self._reader = self._thread(self._read, "board-reader")
        self._writer = self._thread(self._record, "recorder")

    def start(self) -> None:
        self._board.start(buffer_samples=round(BACKLOG_S * self._rate_hz))
        self._reader.start()
        self._writer.start()

    def post(self, event: Shown | _ScriptEnded) -> None:
        self._inbox.put(event)

    def has_caught_up(self) -> bool:
        return self._recorder.n_samples >= self._ended_s * self._rate_hz

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def stop(self) -> None:
        self._stopping.set()
        self._reader.join()
        self._inbox.put(None)
        self._writer.join()
        self._recorder.measured_rate_hz = self._clock.measured_rate_hz
        try:
            self._board.stop()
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
        numbering = SampleNumbering(self._board.spec.layout_id)
        heard_s = time.perf_counter()
        while not self._stopping.wait(POLL_S):
            asked_s = time.perf_counter()
            packets, samples_uv = self._board.read()
            arrival_s = time.perf_counter()
            for block in numbering.blocks(packets, samples_uv, arrival_s):
                self._inbox.put(block)
                heard_s = arrival_s
            limit_s = SILENCE_S if numbering.n_samples else START_SILENCE_S
            if asked_s - heard_s > limit_s:  # BrainFlow itself says nothing of a lost device.
                raise DeviceError(
                    f"the board {self._board.spec.name} has sent nothing for {limit_s:g} s; "
                    "check its power and its connection. What was recorded is kept."
                )
            if numbering.n_samples - self._recorder.n_samples > BACKLOG_S * self._rate_hz:
                raise StationError(f"writing to disk is over {BACKLOG_S:g} s behind the board")

    def _record(self) -> None:
        while True:
            try:
                event = self._inbox.get(timeout=0.1)
            except queue.Empty:
                self._recorder.idle()
                continue
            if event is None:
                return
            if isinstance(event, Samples):
                newest = event.first_sample + event.samples_uv.shape[1] - 1
                self._clock.observe(newest, event.arrival_s)
                self._recorder.add_samples(event)
                self._recent.add(event)
            elif isinstance(event, Shown):
                onset_s = self._place(event.clock_s)
                self._recorder.add_scene(event.scene, onset_s, event.clock_s, late=event.late)
            else:
                ended_s = self._place(event.clock_s)
                self._recorder.end_selection(ended_s)
                self._ended_s = ended_s

    def _place(self, clock_s: float) -> float:
        """From the station's clock to the sample clock. A change of fit never reorders scenes."""
        sample = self._clock.sample_at(clock_s + self._display_delay_s)
        self._placed_s = max(self._placed_s, sample / self._rate_hz)
        return self._placed_s
