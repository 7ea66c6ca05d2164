"""One session, from its plan to its last run."""

import queue
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import UTC, datetime
from uuid import uuid4

from acquisition_agent.display.base import Display
from acquisition_agent.link.connection import Link
from acquisition_agent.link.supply import ModelSupply
from acquisition_agent.session.interruption import deferred_interrupts
from acquisition_agent.session.learning import ModelKeeper
from acquisition_agent.session.recorder import Recorder
from acquisition_agent.session.rig import Rig, Setup
from acquisition_agent.spool import SpooledRun
from p300 import __version__
from p300.errors import InputError, about
from p300.messages import SessionInfo
from p300.protocols.plan import PlannedRun, plan_session
from p300.protocols.schema import Protocol, parse_protocol
from p300.recordings.records import Header
from p300.recordings.run import join_symbols
from p300.recordings.runfile import read_run_file
from p300.signal.montage import rows_of
from p300.task.averages import line_averages


class SessionRunner:
    """A session that is stopped stays open on the server, and resumes at its first missing run."""

    def __init__(
        self,
        session: SessionInfo,
        open_rig: Callable[[SessionInfo, Protocol], Rig],
        display: Display,
        link: Link,
        say: Callable[[str], None],
    ) -> None:
        self._session = session
        self._open_rig = open_rig
        self._display = display
        self._link = link
        self._say: Callable[[str], None] = lambda line: say(f"{session.subject}: {line}")

    def run(self) -> None:
        session = self._session
        with about(f"the protocol of session {session.id}"):
            protocol = parse_protocol(session.protocol)
            plan = plan_session(protocol, session.seed, session.block_order)
        with closing(self._open_rig(session, protocol)) as rig:
            rig.check_plan(plan)
            _check_methods(plan, rig.setup)
            done = self._start(rig, protocol)
            setup = rig.setup
            supply = ModelSupply(
                self._link,
                session,
                self._say,
                channels=setup.channels,
                rate_hz=setup.rate_hz,
                source=setup.source,
            )
            with closing(supply):
                for planned in plan:
                    if planned.position not in done:
                        self._do(planned, rig, supply, f"run {planned.position}/{len(plan)}")
        self._link.sessions.finish(session)

    def _start(self, rig: Rig, protocol: Protocol) -> set[int]:
        """Tell the server, and return the positions that are already recorded."""
        session, setup = self._session, rig.setup
        done = self._link.sessions.start(session, setup.channels, setup.rate_hz, setup.source)
        origin = setup.board if setup.source == "device" else setup.source
        self._say(
            f"{protocol.name}, visit {session.visit}, {origin} EEG, "
            f"{len(setup.channels)} channels at {setup.rate_hz:g} Hz"
        )
        return done

    def _do(self, planned: PlannedRun, rig: Rig, supply: ModelSupply, label: str) -> None:
        stage = planned.stage
        self._link.status.report(self._session, stage.name, planned.position)
        models = self._models_for(planned, supply) if planned.decodes else None
        if rig.has_person:
            self._display.confirm(f"{stage.name} ({label})", stage.instructions)
        self._display.announce(stage.name, stage.instructions)
        run, spelled = self._record(planned, rig, models)
        if planned.trains:
            supply.calibration_recorded()
        target = planned.text
        if stage.kind == "free-spelling":
            target = (
                self._ask_intended(planned) if rig.has_person else rig.intended_text(planned)
            ) or ""
            if target:
                run.set_intended_text(target)
        self._link.uploader.nudge()
        result = f"spelled {join_symbols(spelled)}" if planned.decodes else "recorded"
        self._say(f"{label}, {stage.name}, target {target or 'unknown'}, {result}")
        if stage.show_averages:
            with run.path.open("rb") as stream:
                recorded = read_run_file(stream, label).run
            self._display.show_averages(line_averages(recorded, planned), wait=rig.has_person)

    def _record(
        self, planned: PlannedRun, rig: Rig, models: ModelKeeper | None
    ) -> tuple[SpooledRun, list[str | None]]:
        setup = rig.setup
        header = Header(
            run_id=uuid4(),
            session_id=self._session.id,
            position=planned.position,
            channels=setup.channels,
            rate_hz=setup.rate_hz,
            source=setup.source,
            board=setup.board,
            software=__version__,
            started_at=datetime.now(UTC),
            display_delay_s=setup.display_delay_s,
        )
        with deferred_interrupts() as check:
            writer = self._link.spool.begin_run(header)
            recorder = Recorder(writer, header, planned, models)
            try:
                recorder.begin()
                rig.perform(planned, recorder, self._display, check)
            except BaseException as error:
                reason = (
                    "stopped by Ctrl-C" if isinstance(error, KeyboardInterrupt) else repr(error)
                )
                # Closing may fail for the same cause, and the first failure is the one to report.
                # A file without its last record still reads as interrupted.
                with suppress(Exception):
                    recorder.close("interrupted", reason)
                raise
            recorder.close("complete")
        return writer.run, recorder.spelled

    def _models_for(self, planned: PlannedRun, supply: ModelSupply) -> ModelKeeper:
        if supply.must_wait(planned):
            required = planned.method.needs_calibration
            doing = "learning from your calibration" if required else "getting ready"
            self._display.announce("A short rest", f"The speller is {doing}.")
            self._keep_responsive(lambda: supply.prepare(planned))
        return supply.keeper(planned)

    def _keep_responsive(self, work: Callable[[], None]) -> None:
        """Wait for blocking work while the window still answers, to Escape as well."""
        ended: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

        def guarded() -> None:
            try:
                work()
            except Exception as error:
                ended.put(error)
            else:
                ended.put(None)

        threading.Thread(target=guarded, name="waiting", daemon=True).start()
        while True:
            self._display.poll()
            with suppress(queue.Empty):
                if (error := ended.get(timeout=0.05)) is not None:
                    raise error
                return

    def _ask_intended(self, planned: PlannedRun) -> str:
        question = asked = _intention_question(planned)
        paradigm = planned.paradigm
        while answer := self._display.ask(question):
            try:
                return join_symbols(paradigm.parse_text(answer), spaced=paradigm.has_words)
            except InputError as error:
                question = f"{error}. {asked}"
        return ""


def _intention_question(planned: PlannedRun) -> str:
    if planned.question is not None:
        return f"{planned.question} Which answer was meant?"
    if planned.stage.end_symbol is not None:
        return f"Which text was meant, with {planned.stage.end_symbol} each time it was tried?"
    return "Which text was meant?"


def _check_methods(plan: list[PlannedRun], setup: Setup) -> None:
    """Refuse now what training would refuse only after the subject has calibrated."""
    for planned in plan:
        with about(f"the method {planned.method.name}"):
            preprocessing = planned.method.preprocessing
            preprocessing.check_rate(setup.rate_hz)
            rows_of(preprocessing.channels or (), setup.channels)
