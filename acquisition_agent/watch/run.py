"""The console's section "run": the text, the evidence, the figures so far and the time left."""

from collections import Counter
from collections.abc import Callable, Sequence

from acquisition_agent.session.listeners import Listener
from acquisition_agent.session.progress import Entry, Progress
from acquisition_agent.watch.candidates import candidates
from acquisition_agent.watch.section import Json, Publish, Section
from acquisition_agent.watch.task import TaskView
from p300.analysis.figures import SelectionFigures, selection_figures, stage_figures
from p300.analysis.waits import waits_among
from p300.language.draft import write_text
from p300.protocols.plan import PlannedRun
from p300.recordings.records import (
    Abandoned,
    Decision,
    FlashShown,
    Header,
    Outcome,
    Span,
    TaskEntry,
)
from p300.recordings.run import join_symbols
from p300.task.length import countdown
from p300.task.scenes import NO_SELECTION

LISTED = 200  # Of the newest selections.


class RunWatcher(Listener):
    """Follows each run. It raises nothing, so it interrupts none."""

    def __init__(self, publish: Publish, say: Callable[[str], None]) -> None:
        self._section = Section("run", publish, say)
        self._ahead: tuple[Sequence[PlannedRun], int] | None = None
        self._view: _RunView | None = None

    def runs_ahead(self, later: Sequence[PlannedRun], n_runs: int) -> None:
        self._ahead = later, n_runs

    def run_started(self, header: Header, planned: PlannedRun) -> None:
        def begin() -> Json:
            self._view = _RunView(header, planned, self._ahead)
            return self._view.after(Progress())

        self._view = None
        self._section.update(begin)

    def progressed(self, progress: Progress) -> None:
        if (view := self._view) is not None:
            self._section.update(lambda: view.after(progress))

    def run_ended(self, outcome: Outcome, clock_s: float) -> None:
        if (view := self._view) is not None:
            self._section.update(lambda: view.ended(outcome))


class _Selections:
    """A run's selections, from its file's entries. The figures are the server's online ones."""

    def __init__(self, planned: PlannedRun) -> None:
        self._planned = planned
        self.targets: dict[int, str | None] = {}
        self.spans_s: dict[int, float] = {}
        self.abandoned: set[int] = set()
        self.waits: set[int] = set()
        self.n_flashes: Counter[int] = Counter()
        self.last_flash: FlashShown | None = None
        self._onsets_s: dict[tuple[int, int], list[float]] = {}
        self._decisions: dict[int, Decision] = {}
        self._figures: dict[int, SelectionFigures] = {}

    def add(self, entry: Entry) -> None:
        if isinstance(entry, TaskEntry):
            return
        number = entry.selection
        match entry:
            case FlashShown():
                self.targets[number], self.last_flash = entry.target, entry
                self.n_flashes[number] += 1
                self._onsets_s.setdefault((number, entry.step), []).append(entry.onset_s)
            case Decision():
                self._decisions[number] = entry
            case Span():
                self.spans_s[number] = entry.ended_s - entry.started_s
            case Abandoned():
                self.abandoned.add(number)
        if number in self.abandoned:
            self._figures.pop(number, None)
        elif number in self._decisions:
            self._figures[number] = selection_figures(
                self._decisions[number],
                self.targets[number],
                self._onsets_s,
                self.spans_s,
                timing=self._planned.timing,
                n_steps=self._planned.paradigm.n_steps,
            )

    def describe(self) -> Json:
        planned, every = self._planned, list(self._figures.values())
        decisions = [self._decisions[number] for number in self._figures]
        waits = waits_among(planned.stage, decisions, self.targets, goes_on=True)
        figures = stage_figures(planned.stage, every, waits, len(planned.paradigm.symbols))
        decided, self.waits = figures.selections, waits
        symbols = [one.symbol for one in decided]
        draft = planned.blank_draft
        done = (self._figures.keys() | self.spans_s.keys()) - waits
        target_text = write_text(planned.targets, draft.keyboard) if draft else planned.text
        return {
            "target_text": target_text or None,
            "text": draft.after_all(symbols).written() if draft else join_symbols(symbols),
            "n_done": len(done),
            "selections": [self._row(number) for number in sorted(done | self.abandoned)[-LISTED:]],
            "accuracy": figures.accuracy,
            "n_right": sum(bool(one.correct) for one in decided),
            "n_judged": sum(one.correct is not None for one in decided),
            "itr_bits_per_min": figures.itr_experimental,
            "n_waits": figures.n_waits,
            "false_selections": figures.false_selections,
            "false_selections_per_minute": figures.false_selections_per_minute,
        }

    def _row(self, number: int) -> Json:
        if (one := self._figures.get(number)) is None:
            outcome = "abandoned" if number in self.abandoned else "recorded"
        elif one.symbol is None:
            outcome = "not detected"
        else:
            outcome = {True: "right", False: "wrong", None: "spelled"}[one.correct]
        return {
            "number": number,
            "target": self.targets.get(number),
            "symbol": one.symbol if one else None,
            "outcome": outcome,
            "flashes": one.flashes_used if one else self.n_flashes[number],
        }


class _RunView:
    def __init__(
        self, header: Header, planned: PlannedRun, ahead: tuple[Sequence[PlannedRun], int] | None
    ) -> None:
        self._planned = planned
        self._rate_hz = header.rate_hz
        self._selections = _Selections(planned)
        self._task = None if planned.stage.spells else TaskView(planned)
        self._countdown = countdown(planned)
        self._closing_from_s: float | None = None
        later = [countdown(each) for each in ahead[0]] if ahead else []
        self._later_s = sum(each.left_s() for each in later) if ahead else None
        self._state = self._selections.describe() | {
            "id": str(header.run_id),
            "position": planned.position,
            "n_runs": ahead[1] if ahead else None,
            "stage": planned.stage.name,
            "kind": planned.stage.kind,
            "state": "recording",
            "decodes": planned.decodes,
            "n_steps": planned.paradigm.n_steps,
            "n_cycles": planned.stage.cycles,
            "max_flashes": planned.stage.max_flashes,
            "n_selections": planned.n_selections,
            "open_ended": planned.stage.is_open_ended,
            "left_is_upper_bound": not all(each.exact for each in (self._countdown, *later)),
        }

    def after(self, progress: Progress) -> Json:
        for entry in progress.entries:
            self._selections.add(entry)
            if self._task:
                self._task.add(entry)
        if not all(isinstance(entry, FlashShown) for entry in progress.entries):
            self._state = self._state | self._selections.describe()
        self._state = (
            self._state
            | self._place(progress)
            | self._time_left(self._left_s(progress))
            | {
                "waiting": progress.scene is not None and progress.scene.waiting,
                "candidates": self._candidates(progress),
                "task": self._task.describe(progress) if self._task else None,
                "samples": progress.n_samples,
                "samples_lost": progress.n_lost,
                "flashes": self._selections.n_flashes.total(),
                "flash": self._selections.n_flashes[
                    progress.scene.selection if progress.scene else NO_SELECTION
                ],
                "late_frames": progress.late_frames,
            }
        )
        return self._state

    def ended(self, outcome: Outcome) -> Json:
        """A run that was interrupted is done again from its start."""
        again_s = self._countdown.left_s() if outcome == "interrupted" else 0.0
        times = self._time_left(again_s) | {"run_left_s": 0.0}
        return self._state | self._place(Progress()) | times | {"state": outcome, "waiting": False}

    def _place(self, progress: Progress) -> Json:
        scene, flash = progress.scene, self._selections.last_flash
        if scene is None or scene.selection in (NO_SELECTION, *self._selections.abandoned):
            return dict.fromkeys(("selection", "target", "step", "cycle"))
        step, cycle = 1, 0
        if flash is not None and flash.selection == scene.selection:
            step, cycle = flash.step, flash.cycle
        return {"selection": scene.selection, "target": scene.target, "step": step, "cycle": cycle}

    def _candidates(self, progress: Progress) -> Json | None:
        standing, selections = progress.standing, self._selections
        if standing is None or standing.selection in selections.abandoned:
            return None
        return candidates(standing, self._planned.stopping, selections.targets[standing.selection])

    def _left_s(self, progress: Progress) -> float:
        selections = self._selections
        scene, n_done = progress.scene, len(selections.spans_s.keys() - selections.waits)
        if self._task:
            return self._countdown.left_s(0, self._task.done_s(progress))
        if scene is not None and scene.selection == NO_SELECTION and scene.kind == "result":
            self._closing_from_s = progress.onset_s
        now_s = max(progress.n_samples / self._rate_hz, progress.onset_s)
        if self._closing_from_s is not None:
            return self._countdown.left_s(self._planned.n_selections, now_s - self._closing_from_s)
        into_s = 0.0  # In a pause, the countdown stands still.
        if scene is not None and scene.selection not in (NO_SELECTION, *selections.abandoned):
            into_s = now_s - progress.started_s
        if self._planned.stage.is_idle or self._planned.stage.is_open_ended:
            return self._countdown.left_s(0, sum(selections.spans_s.values()) + into_s)
        return self._countdown.left_s(n_done, into_s)

    def _time_left(self, run_s: float) -> Json:
        session_s = None if self._later_s is None else round(run_s + self._later_s, 1)
        return {"run_left_s": round(run_s, 1), "session_left_s": session_s}
