"""The state of the screen during a run, shared by live and replayed scripts."""

from collections.abc import Generator, Iterable

from p300.paradigms.base import Lit
from p300.protocols.plan import PlannedRun
from p300.recordings.records import StepDecision
from p300.recordings.run import join_symbols
from p300.task.scenes import NO_SELECTION, FlashCue, Outcomes, Scene, SceneKind

WAIT_S = 0.1


class Screen:
    """Makes scenes, keeping track of the keys, the prompt and the text spelled so far."""

    def __init__(self, planned: PlannedRun) -> None:
        self._planned = planned
        self._spelled: list[str | None] = []
        self._selection = NO_SELECTION
        self._target: str | None = None
        self._prompt = self._typed = ""
        self._keys = planned.paradigm.keys(1, planned.paradigm.symbols)

    def begin_selection(self, selection: int, target: str | None) -> None:
        self._selection, self._target = selection, target
        self._prompt = ""
        if target is not None:
            cue = self._planned.paradigm.label(target)
            several = len(self._planned.targets) > 1
            self._prompt = f"{self._written(self._planned.targets)} ({cue})" if several else cue

    def begin_step(self, step: int, remaining: Lit) -> None:
        self._keys = self._planned.paradigm.keys(step, remaining)

    def end_selection(self, symbol: str | None) -> None:
        self._spelled.append(symbol)
        if self._planned.stage.feedback == "selection":
            self._typed = self._written(self._spelled)

    def end_run(self) -> None:
        self.begin_selection(NO_SELECTION, None)
        if self._planned.stage.feedback != "none":
            self._typed = self._written(self._spelled)

    def scene(self, kind: SceneKind, duration_s: float, flash: FlashCue | None = None) -> Scene:
        return Scene(
            kind,
            duration_s,
            self._selection,
            self._keys,
            flash.lit if flash else (),
            self._prompt,
            self._typed,
            self._target,
            flash,
            self._planned.paradigm.look,
        )

    def wait(
        self, outcomes: Outcomes, step: int
    ) -> Generator[Scene, None, tuple[StepDecision, float]]:
        """Hold the screen until the step is decided; return the decision and the time it took."""
        waited_s = 0.0
        while (decision := outcomes(self._selection, step)) is None:
            yield self.scene("wait", WAIT_S)
            waited_s += WAIT_S
        return decision, waited_s

    def _written(self, symbols: Iterable[str | None]) -> str:
        label = self._planned.paradigm.label
        return join_symbols(None if symbol is None else label(symbol) for symbol in symbols)
