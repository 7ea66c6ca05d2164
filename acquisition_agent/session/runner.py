"""One session, from its plan to its last run."""

from collections.abc import Callable
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import partial
from itertools import chain

from acquisition_agent.audio.bank import is_heard
from acquisition_agent.device.source import Setup
from acquisition_agent.display.base import Display
from acquisition_agent.errors import RefusedError, StationError, StoppedError
from acquisition_agent.link.host import Host
from acquisition_agent.link.learning import ModelKeeper
from acquisition_agent.link.own_models import OwnModels
from acquisition_agent.session.asking import Asker
from acquisition_agent.session.background import keep_responsive, recent_states, watching_channels
from acquisition_agent.session.calibrating import Calibrations, heading, run_label
from acquisition_agent.session.conclusion import conclude, quality_lines
from acquisition_agent.session.interruption import deferred_interrupts
from acquisition_agent.session.listeners import Audience
from acquisition_agent.session.operator import (
    Choice,
    Desk,
    GiveUp,
    Operator,
    Standing,
    StartAgain,
    States,
    bad_channels,
)
from acquisition_agent.session.recording import header_for, record_run
from acquisition_agent.session.responding import ask_count
from acquisition_agent.session.rig import Rig, check_methods
from acquisition_agent.session.tally import tally_run
from acquisition_agent.session.verdict import Review
from acquisition_agent.spool import SpooledRun
from p300.errors import about
from p300.messages import SessionInfo
from p300.methods.plugins.guard import PluginError
from p300.protocols.occasions import plan_occasions
from p300.protocols.plan import PlannedRun, plan_session
from p300.protocols.schema import Protocol, parse_protocol
from p300.recordings.records import Source
from p300.task.flicker import flicker_warnings
from p300.task.layouts import check_screen
from p300.task.texts import shown_texts
from p300.words import Words, phrase


class SessionRunner:
    """A session that is stopped stays open on the server, and resumes at its first missing run."""

    def __init__(
        self,
        session: SessionInfo,
        open_rig: Callable[[str, Protocol], Rig],
        display: Display,
        host: Host,
        say: Callable[[str], None],
        seat: Callable[[Desk], Operator] = Operator,
        audience: Audience | None = None,
    ) -> None:
        self._session = session
        self._open_rig = open_rig
        self._display = display
        self._host = host
        self._store = host.store
        self._audience = audience or Audience()
        self._say: Callable[[str], None] = lambda line: say(f"{session.subject}: {line}")
        self._is_over = False
        with about(f"the protocol of session {session.id}"):
            self._protocol = parse_protocol(session.protocol)
            self._plan = plan_session(self._protocol, session.seed, session.block_order)
        self._done = set(session.positions_done)
        self._to_repeat: set[int] = set()
        self._calibrations = Calibrations(session, self._plan, host, self._say)
        self._runs = self._plan  # With those that the operator has added.
        self._owed: set[int] = set()  # The positions that a choice after calibration calls for.
        self._current: PlannedRun | None = None
        self._doing = "confirming"
        self._warned = False
        self._interrupt: Callable[[], None] = lambda: None
        self._source: Source | None = None
        self._notes: list[tuple[datetime, int | None, str]] = []
        desk = Desk(
            session.subject,
            self._say,
            self._note,
            self._report,
            self._check_order,
            self._standing,
            display,
            Words(self._protocol.words),
        )
        self._operator = seat(desk)
        occasions = plan_occasions(self._protocol, self._plan)
        self._asker = Asker(session, occasions, host, self._operator)

    def run(self) -> None:
        with closing(self._operator):
            with about(f"session {self._session.id} can't start"):
                self._protocol.method.require_plugin()
            self._check_display()
            if self._host.has_subjects:
                self._operator.confirm_subject()
            self._see_out()

    def _check_display(self) -> None:
        """Refuse keys that don't fit, and warn of flicker, before the subject is in the chair."""
        viewing = self._display.viewing
        if self._display.frame_s is not None:
            check_screen(self._plan, viewing)
        for warning in flicker_warnings(self._protocol, viewing, self._store):
            self._operator.warn_of_flicker(warning)

    def _see_out(self) -> None:
        try:
            self._operator.check_fonts(shown_texts(self._protocol, self._plan))
            self._sit_until_done()
        except GiveUp as reason:
            self._abort(str(reason))
        except StoppedError as order:
            self._stop(str(order), order.notice)
        except RefusedError as refusal:
            if refusal.code != "may-not-continue":
                raise
            self._stop(str(refusal), "The study team has stopped this session.")

    def _check_order(self) -> None:
        """Dialogs call it too, so Ctrl-C also ends a run that stands still in a pause."""
        self._interrupt()
        if not self._is_over:
            self._host.status.check(self._session)
        self._operator.check()

    def _abort(self, reason: str) -> None:
        self._end()
        self._say(f"The session is aborted: {reason}")
        self._host.sessions.abort(self._session, reason)
        self._operator.after_abort(reason)

    def _end(self) -> None:
        self._is_over, self._current = True, None
        self._enter("over")

    def _stop(self, reason: str, notice: str) -> None:
        self._end()
        self._say(f"The session is stopped: {reason}")
        self._host.sessions.abort(self._session, reason)
        self._operator.after_stop(notice)

    def _sit_until_done(self) -> None:
        while True:
            try:
                self._sit()
                return
            except (StationError, PluginError, OSError) as error:
                self._report("fault")
                if self._operator.after_fault(error, can_repeat=bool(self._done)) == "repeat":
                    self._to_repeat.add(
                        [run.position for run in self._runs if run.position in self._done][-1]
                    )

    def _sit(self) -> None:
        """Open the device, and go on until the session ends or something fails."""
        session = self._session
        self._enter("connecting")
        self._host.sessions.require_files(session)
        with closing(self._open_rig(session.subject, self._protocol)) as rig:
            setup = rig.setup
            self._source = setup.source
            self._operator.equip(rig)
            rig.check_plan(self._plan)
            check_methods(self._plan, setup)
            rig.speaker.prepare(self._plan, self._host.store, self._say)
            self._start(setup)
            supply = self._host.models(
                session,
                self._say,
                channels=setup.channels,
                rate_hz=setup.rate_hz,
                source=setup.source,
            )
            with closing(supply):
                self._go_through_stages(rig, supply)
            self._asker.ask_after(len(self._plan), rig)
        self._host.sessions.finish(session)
        self._end()
        self._operator.take_leave()

    def _start(self, setup: Setup) -> None:
        session = self._session
        self._done |= self._host.sessions.start(
            session, setup.channels, setup.rate_hz, setup.source
        )
        origin = setup.board if setup.source == "device" else setup.source
        self._say(
            f"{self._protocol.name}, visit {session.visit}, {origin} EEG, "
            f"{len(setup.channels)} channels at {setup.rate_hz:g} Hz"
        )

    def _go_through_stages(self, rig: Rig, supply: OwnModels) -> None:
        if (first := self._unjudged() or self._next_run()) is None:
            return
        self._turn_to(first)
        self._check_signal(rig)
        if not self._warned and not all(is_heard(run) or run.stage.is_rest for run in self._plan):
            self._operator.warn_of_flashes()
            self._warned = True
        while (planned := (unjudged := self._unjudged()) or self._next_run()) is not None:
            self._turn_to(planned)
            if unjudged:
                self._judge(unjudged, rig)
                continue
            if planned.position not in self._done:
                self._asker.ask_after(planned.position - 1, rig)
            with suppress(StartAgain):
                self._do(planned, rig, supply)

    def _next_run(self) -> PlannedRun | None:
        repeated = (run for run in self._runs if run.position in self._to_repeat)
        missing = (run for run in self._plan if run.position not in self._done)
        return next(chain(repeated, self._calibrations.owed_runs(), missing), None)

    def _unjudged(self) -> PlannedRun | None:
        return None if self._to_repeat else self._calibrations.owed_verdict(self._done)

    def _judge(self, last: PlannedRun, rig: Rig) -> None:
        operator, reviews = self._operator, list[Review]()
        review = partial(
            self._calibrations.review, last, rig.setup.source, with_averages=operator.sees_plots
        )
        self._rest("break-learning", lambda: reviews.append(review()))
        while (choice := operator.after_calibration(reviews[0])) == "check":
            self._check_signal(rig)
        self._calibrations.keep(last, reviews[0], choice)

    def _turn_to(self, planned: PlannedRun) -> None:
        session, n_runs = self._session, len(self._plan)
        self._current = planned
        self._runs = self._calibrations.runs()
        self._owed = {run.position for run in self._calibrations.owed_runs()}
        self._operator.locate(
            heading(session, planned, n_runs),
            (planned.order[0] - 1) / n_runs,
        )
        self._report("waiting")
        self._check_order()

    def _do(self, planned: PlannedRun, rig: Rig, supply: OwnModels) -> None:
        operator, position = self._operator, planned.position
        models = self._models_for(planned, supply) if planned.decodes else None
        earlier = [run.position for run in self._runs if run.order < planned.order]
        can_repeat = bool(earlier) and position not in self._owed
        if self._repeats(rig, lambda: operator.before_run(planned, can_repeat=can_repeat)):
            self._to_repeat.add(earlier[-1])
            return
        self._display.announce(planned.stage.name, planned.stage.instructions)
        self._display.prepare(planned, self._store)
        self._report("")
        try:
            run, spelled = self._record(planned, rig, models)
        finally:
            self._deliver()
        self._done.add(position)
        self._to_repeat.discard(position)
        self._owed.discard(position)
        if planned.trains:
            supply.calibration_recorded()
        self._report("recorded")
        label = run_label(planned, f"/{len(self._plan)}")
        conclude(planned, run, spelled, label, rig=rig, operator=operator, deliver=self._deliver)
        if rig.has_person or operator.attends:
            tally, states = tally_run(run.path), recent_states(rig)
            self._report_states(states)
            for line in quality_lines(tally, states):
                self._say(line)
            if self._repeats(rig, lambda: operator.after_run(position, tally, states)):
                self._to_repeat.add(position)

    def _repeats(self, rig: Rig, ask: Callable[[], Choice]) -> bool:
        """Ask, checking the signal as often as the operator likes."""
        while (choice := ask()) == "check":
            self._check_signal(rig)
        return choice == "repeat"

    def _check_signal(self, rig: Rig) -> None:
        source = rig.live_source or (rig.stand_in if self._operator.attends else None)
        if source is not None:
            self._report("signal check")
            states = self._operator.check_signal(source)
            self._report_states(states)
            self._say(f"signal check, bad channels: {bad_channels(states) or 'none'}")
            self._report("waiting")

    def _record(
        self, planned: PlannedRun, rig: Rig, models: ModelKeeper | None
    ) -> tuple[SpooledRun, list[str | None]]:
        settled = self._done - self._to_repeat | {planned.position}
        later = [each for each in self._plan if each.position not in settled]
        self._audience.runs_ahead(later, len(self._plan))
        header = header_for(
            self._session.id, planned, rig.setup_for(planned), self._display, self._audience
        )
        with deferred_interrupts() as interrupt, watching_channels(rig, self._report_states):
            self._interrupt = interrupt
            writer = self._host.spool.begin_run(header)
            spelled = record_run(
                rig,
                planned,
                header,
                writer,
                models,
                display=self._display,
                audience=self._audience,
                check=self._check_order,
                steer=self._operator.steer,
                ask_count=self._ask_count,
            )
        return writer.run, spelled

    def _ask_count(self) -> int | None:
        self._report("recorded")
        return ask_count(self._operator.ask_count)

    def _deliver(self) -> None:
        with deferred_interrupts():
            self._host.deliver()

    def _models_for(self, planned: PlannedRun, supply: OwnModels) -> ModelKeeper:
        if supply.must_wait(planned):
            required = planned.method.needs_calibration
            doing = "break-learning" if required else "break-preparing"
            self._rest(doing, lambda: supply.prepare(planned))
        return supply.keeper(planned)

    def _rest(self, doing: str, work: Callable[[], None]) -> None:
        self._display.announce(phrase("break-title"), phrase(doing))
        self._enter("training")
        keep_responsive(self._display, work, self._check_order)
        self._enter("waiting")

    def _note(self, text: str) -> None:
        self._say(f"note: {text}")  # First, so that a full disk does not lose the words.
        position = self._standing().position
        self._host.sessions.add_note(self._session, position, text)
        self._notes.append((datetime.now(UTC), position, text))
        self._operator.follow()

    def _standing(self) -> Standing:
        current = self._current
        return Standing(
            session=self._session,
            protocol=self._protocol.name,
            source=self._source,
            plan=self._runs,
            done=self._done - self._to_repeat - self._owed,
            position=current.position if current else None,
            doing=self._doing,
            notes=self._notes,
        )

    def _enter(self, doing: str) -> None:
        self._doing = doing
        self._operator.follow()

    def _report(self, doing: str) -> None:
        """Tell the server too."""
        self._enter(doing)
        self._report_states({})

    def _report_states(self, states: States) -> None:
        """With no states, the last ones stand."""
        if (planned := self._current) is not None:
            stage = planned.stage.name + (f" ({self._doing})" if self._doing else "")
            self._host.status.report(self._session, stage, planned.position, states or None)
