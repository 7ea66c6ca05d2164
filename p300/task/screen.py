"""The state of the screen during a run, shared by live and replayed scripts."""

from collections import Counter
from collections.abc import Generator, Iterable

from p300.paradigms.base import Key, Lit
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
        paradigm = planned.paradigm
        self._keys = self._first_keys = paradigm.keys(1, paradigm.symbols)
        self._framed: Key | None = None
        self._label_uses = Counter(map(paradigm.label, paradigm.symbols))

    def begin_selection(self, selection: int, target: str | None) -> None:
        self._selection, self._target = selection, target
        if self._planned.question is not None:
            self._prompt = self._planned.question
        else:
            self._prompt = "" if target is None else self._cue(target)

    def begin_step(self, step: int, remaining: Lit) -> None:
        self._keys = self._planned.paradigm.keys(step, remaining)
        self._framed = None
        if self._target is not None and self._planned.question is None:
            key = next((key for key in self._keys if self._target in key.symbols), None)
            if key is not None and (len(key.symbols) > 1 or self._shares_label(self._target)):
                self._framed = key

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
            self._framed if kind == "cue" else None,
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

    def _cue(self, target: str) -> str:
        if self._shares_label(target):
            for number, key in enumerate(self._first_keys, 1):
                if target in key.symbols and len(key.symbols) > 1:
                    return f"{self._planned.paradigm.label(target)} in region {number}"
        cue, targets = self._written([target]), self._planned.targets
        return f"{self._written(targets)} ({cue})" if len(targets) > 1 else cue

    def _shares_label(self, symbol: str) -> bool:
        return self._label_uses[self._planned.paradigm.label(symbol)] > 1

    def _written(self, symbols: Iterable[str | None]) -> str:
        return join_symbols(None if symbol is None else self._name(symbol) for symbol in symbols)

    def _name(self, symbol: str) -> str:
        """Its label on one line. A label that others share would hide a wrong choice."""
        label = " ".join(self._planned.paradigm.label(symbol).split())
        return symbol if self._shares_label(symbol) or not label else label
