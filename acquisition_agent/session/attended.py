"""What the operator is asked and when, at the window and on the console alike."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import starmap
from typing import Literal

from acquisition_agent.device.source import SignalSource
from acquisition_agent.display.dialogs import STOP, Dialog
from acquisition_agent.display.pages import Page, Row
from acquisition_agent.display.window import Window
from acquisition_agent.errors import AbortedError
from acquisition_agent.session import wording
from acquisition_agent.session.operator import (
    Choice,
    Desk,
    GiveUp,
    Operator,
    StartAgain,
    States,
    bad_channels,
)
from acquisition_agent.session.panel import Panel
from acquisition_agent.session.pausing import closed_at, pausable
from acquisition_agent.session.rig import Rig
from acquisition_agent.session.tally import Tally
from acquisition_agent.session.verdict import CHOICE_BY_KEY, Review
from p300.messages import AfterCalibration, SessionInfo
from p300.protocols.occasions import Occasion
from p300.protocols.plan import PlannedRun
from p300.questionnaires.schema import Answers
from p300.task.averages import Averages
from p300.task.scenes import NO_SELECTION, Finished, Scene
from p300.words import phrase

UNANSWERED_WARNING_S = 3.0
_CHOICES: dict[str, Choice] = {"space": "go", "r": "repeat", "c": "check"}


def pick_session(window: Window, sessions: Sequence[SessionInfo]) -> SessionInfo:
    today = datetime.now().astimezone().date()
    listed = wording.in_order(sessions, today)
    return listed[window.converse(window.keyboard.pick(wording.session_list(listed, today)))]


class Onlooker(Operator):
    """Watches a session. They can pause it, but it never waits for them."""

    def __init__(self, desk: Desk, panel: Panel) -> None:
        super().__init__(desk)
        self._panel = panel
        self._heading, self._progress = "", 0.0
        self._stand_in: SignalSource | None = None
        self._has_person = False
        self.sees_plots = panel.is_private
        panel.serve(desk)

    def locate(self, heading: str, progress: float) -> None:
        self._heading, self._progress = heading, progress

    def follow(self) -> None:
        self._panel.follow()

    def equip(self, rig: Rig) -> None:
        self._stand_in, self._has_person = rig.stand_in, rig.has_person
        self._panel.equip(rig)

    def check(self) -> None:
        self._panel.check()

    def check_fonts(self, texts: Iterable[str]) -> None:
        missing = self._panel.missing_fonts(texts)
        for sentence in missing:
            self.desk.say(f"Warning: {sentence}")
        if missing and self.attends:
            self._panel.forget()
            self._panel.converse(self._panel.choose(wording.missing_fonts(missing)))

    def warn_of_flashes(self) -> None:
        super().warn_of_flashes()
        page = replace(wording.WARNING, keys=(("Space", phrase("do-start-now")), STOP))
        self._panel.show_briefly(page, UNANSWERED_WARNING_S)

    def steer(self, scenes: Iterator[Scene]) -> Iterator[Scene]:
        self._panel.publish("calibration", None)
        self._panel.cover(None)
        if self._has_person:
            return pausable(scenes, self._wants_pause, self._hold)
        return self._freezable(scenes)

    def ask(self, question: str) -> str:
        return self._panel.ask(question)

    def show_averages(self, averages: Averages, *, wait: bool) -> None:
        self._panel.show_averages(averages, wait=wait)

    def after_calibration(self, review: Review) -> AfterCalibration | Literal["check"] | None:
        self._panel.publish("calibration", review.section())
        return None

    def after_stop(self, notice: str) -> None:
        self._panel.put_up(replace(wording.stopped(notice), keys=()))

    def close(self) -> None:
        self._panel.publish("calibration", None)
        self._panel.serve(None)

    def _freezable(self, scenes: Iterator[Scene]) -> Iterator[Scene]:
        """Virtual time stands still in a pause, so no selection has to be broken off."""
        selection = NO_SELECTION
        for scene in scenes:
            if self._panel.wants_pause():
                try:
                    with self._panel.resting(self._stand_in):
                        self._panel.converse(self._pause())
                except Finished:
                    yield from closed_at(scenes, scene, selection)
                    return
            selection = scene.selection
            yield scene

    def _wants_pause(self) -> bool:
        if not self._panel.wants_pause():
            return False
        self._panel.cover(self._placed(wording.PAUSING))
        return True

    def _hold(self) -> Iterator[None]:
        self._panel.forget()
        for page in self._pause():
            self._panel.cover(page)
            yield

    def _pause(self) -> Dialog[None]:
        panel = self._panel
        page = wording.paused(
            is_recording=self._has_person, can_check=panel.is_private, can_finish=self._can_finish()
        )
        self.desk.report("paused")
        while (key := (yield from self._own_key(page))) == "c":
            yield from panel.choose(wording.SIGNAL_CHECK)  # The console has the traces already.
        if key == "r":
            raise StartAgain("the operator started the run again")
        self.desk.report("")
        panel.cover(None)
        if key == "e":
            self.desk.say("The operator has ended the run.")
            raise Finished

    def _can_finish(self) -> bool:
        """Free spelling may end anywhere, unless it is a recording that is played again."""
        now = self.desk.standing()
        kinds = [run.stage.kind for run in now.plan if run.position == now.position]
        return kinds == ["free-spelling"] and now.source != "replayed"

    def _menu(self, page: Page) -> Dialog[Choice]:
        return _CHOICES[(yield from self._own_key(page))]

    def _own_key(self, page: Page) -> Dialog[str]:
        """Notes and aborting are the same on every page, so they are dealt with here."""
        page, panel = self._placed(page), self._panel
        aborting = self._placed(wording.ABORTING)
        while (key := (yield from panel.choose(page))) in ("n", "a"):
            if key == "n":
                if text := (yield from panel.type(self._placed(wording.NEW_NOTE), "keep it")):
                    self.desk.note(text)
                    page = replace(page, heading=f"{self._heading}. The note is kept.")
            elif reason := (yield from panel.type(aborting)):
                raise GiveUp(reason)
        return key

    def _placed(self, page: Page) -> Page:
        return replace(page, heading=self._heading, progress=self._progress)


class Attendant(Onlooker):
    """Sits beside a person in a cap, or at the console. Nothing starts until they say so."""

    attends = True

    def confirm_subject(self) -> None:
        panel = self._panel
        way_back, action = ("go back", "confirm") if panel.is_private else ("press Escape", "done")
        typed: str | None = None
        panel.forget()
        while typed is None or typed.casefold() != self.desk.subject.strip().casefold():
            typed = panel.converse(panel.type(wording.subject_code(typed, way_back), action))
        panel.put_up(Page(phrase("connecting-title"), phrase("connecting")))

    def check_signal(self, source: SignalSource) -> States:
        while True:
            self._panel.forget()
            states = self._panel.review_signal(source)
            if not (bad := bad_channels(states)):
                return states
            if self._choose(wording.poor_signal(states)) == "y":
                self.desk.note(f"Went on with bad channels: {bad}.")
                return states

    def warn_of_flashes(self) -> None:
        self._choose(wording.WARNING)

    def warn_of_flicker(self, warning: str) -> None:
        super().warn_of_flicker(warning)
        self._choose(wording.flicker(warning))

    def before_run(self, planned: PlannedRun, *, can_repeat: bool) -> Choice:
        return self._ask(wording.instructions(planned, can_repeat=can_repeat))

    def ask_count(self, title: str, hint: str) -> str:
        self._panel.forget()
        return self._panel.converse(self._panel.type(Page(title, hint, kind="count")))

    def after_run(self, position: int, tally: Tally, states: States) -> Choice:
        page = wording.run_summary(position, tally, states)
        if self._panel.is_private and tally.problems:  # The window has no room for the reasons.
            page = replace(page, text=f"{page.text} Why: {'; '.join(tally.problems)}.")
        if self._panel.is_private and tally.responses:
            page = replace(page, rows=(*starmap(Row, tally.responses.lines()), *page.rows))
        return self._ask(page)

    def after_calibration(self, review: Review) -> AfterCalibration | Literal["check"] | None:
        panel = self._panel
        if review.figures.is_usable and not panel.is_private:
            return None
        super().after_calibration(review)
        page = review.page(private=panel.is_private)
        panel.forget()
        key = panel.converse(self._own_key(replace(page, keys=page.keys + wording.BETWEEN_RUNS)))
        panel.publish("calibration", None)
        return "check" if key == "c" else CHOICE_BY_KEY[key]

    def hand_over(self, occasion: Occasion) -> Answers | None:
        self._panel.forget()
        return self._panel.hand_over(occasion) if self._has_person else None

    def after_fault(self, error: Exception, *, can_repeat: bool) -> Choice:
        self.desk.say(str(error))
        try:
            return self._ask(wording.fault(error, can_repeat=can_repeat))
        except AbortedError:
            raise error from None

    def after_stop(self, notice: str) -> None:
        self._close_with(wording.stopped(notice))

    def after_abort(self, reason: str) -> None:
        if self._panel.is_private:
            self._close_with(wording.aborted(reason))

    def take_leave(self) -> None:
        self._close_with(wording.FINISHED)

    def _close_with(self, page: Page) -> None:
        with suppress(AbortedError):  # There is nothing left to stop.
            self._panel.forget()
            self._panel.converse(self._panel.choose(page, stop=False))

    def _ask(self, page: Page) -> Choice:
        self._panel.forget()
        return self._panel.converse(self._menu(page))

    def _choose(self, page: Page) -> str:
        self._panel.forget()
        return self._panel.converse(self._panel.choose(self._placed(page)))
