"""The state of the screen during a run, shared by live and replayed scripts."""

from collections import Counter
from collections.abc import Generator, Iterable
from dataclasses import replace

from p300.language.draft import write_text
from p300.paradigms.base import Key, Lit, Paradigm
from p300.protocols.plan import PlannedRun, draw
from p300.recordings.records import StepDecision
from p300.recordings.run import join_symbols
from p300.task.scenes import NO_SELECTION, FlashCue, Outcomes, Scene, SceneKind
from p300.task.waiting import Waits

WAIT_S = 0.1
NO_OFFER = "·"  # A blank key would not be seen to flash.


class Screen:
    """Makes scenes, keeping track of the keys, the prompt and the text spelled so far.

    elapsed_s: the length of all the scenes that it has made.
    """

    def __init__(self, planned: PlannedRun) -> None:
        self._planned = planned
        self._spelled: list[str | None] = []
        self._selection = NO_SELECTION
        self._target: str | None = None
        self._asked = self._typed = ""
        self._n_repeated = 0
        self._waiting = False
        self.waits = Waits(planned.stage)
        self.elapsed_s = 0.0
        paradigm = planned.paradigm
        self.draft = planned.blank_draft
        self._keys = self._first_keys = self._keys_of(1, paradigm.symbols)
        self._framed: Key | None = None
        self._pictures = planned.stimulus.variants(draw(planned.seed, "pictures"))
        self._sounds = planned.stimulus.draws(planned.seed)
        self._label_uses = Counter(map(paradigm.label, paradigm.symbols))

    def begin_selection(self, selection: int, target: str | None, n_repeated: int = 0) -> None:
        self._selection, self._target, self._n_repeated = selection, target, n_repeated
        if self._planned.question is not None:
            self._asked = self._planned.question
        elif self._planned.stage.is_idle:
            is_over = selection == NO_SELECTION
            self._asked = self._planned.words.say("eyes-open-over" if is_over else "idle")
        else:
            self._asked = "" if target is None else self._cue(target)

    def begin_step(self, step: int, remaining: Lit) -> None:
        self._keys = self._keys_of(step, remaining)
        self._framed = None
        can_frame = self._planned.question is None and not self._planned.paradigm.is_central
        if self._target is not None and can_frame:
            key = next((key for key in self._keys if self._target in key.symbols), None)
            edits = self._target in self._planned.stage.editing_keys
            unlabelled = key is not None and not self._planned.stimulus.shows_label(key)
            if key and (
                edits or unlabelled or len(key.symbols) > 1 or self._shares_label(self._target)
            ):
                self._framed = key

    def end_selection(self, symbol: str | None) -> None:
        stage = self._planned.stage
        self._waiting = symbol is None and stage.waits and not stage.is_idle
        if self.waits.add(symbol):
            return
        self._spelled.append(symbol)
        if self.draft:
            self.draft = self.draft.after(symbol)
            self._typed = self.draft.written() if stage.feedback == "selection" else ""
            # A word left on its key would no longer be the one that the key types.
            self._keys = self._keys_of(1, self._planned.paradigm.symbols)
        elif stage.feedback == "selection":
            self._typed = self._written(self._spelled)

    def end_run(self) -> None:
        self.begin_selection(NO_SELECTION, None)
        self._waiting = False
        if self._planned.stage.feedback != "none" and not self.draft:
            self._typed = self._written(self._spelled)

    def scene(self, kind: SceneKind, duration_s: float, flash: FlashCue | None = None) -> Scene:
        central = self._planned.paradigm.is_central
        has_text = not central or kind in ("cue", "result")  # The flashes need its place.
        self.elapsed_s += duration_s
        return Scene(
            kind,
            duration_s,
            self._selection,
            self._keys,
            flash.lit if flash else (),
            self._prompt() if has_text else "",
            self._typed if has_text else "",
            self._target,
            flash,
            self._planned.stimulus,
            self._framed if kind == "cue" else None,
            self.draft,
            picture=next(self._pictures) if flash else None,
            sounds=tuple(self._sounds(flash.lit).values()) if flash else (),
            central=central,
            n_repeated=self._n_repeated,
            waiting=self._waiting,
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

    def _prompt(self) -> str:
        """It changes only in the pause between selections, so it never competes with a flash."""
        if not self._waiting:
            return self._asked
        say = self._planned.words.say
        return say("waiting-cue", cue=self._asked) if self._asked else say("waiting")

    def _keys_of(self, step: int, remaining: Lit) -> tuple[Key, ...]:
        offering = {(key,) for key in self.draft.keyboard.completions} if self.draft else set()
        return tuple(
            replace(key, offers_word=True) if key.symbols in offering else key
            for key in self._with_offers().keys(step, remaining)
        )

    def _with_offers(self) -> Paradigm:
        """The paradigm with each completion key showing its word."""
        paradigm, draft = self._planned.paradigm, self.draft
        if draft is None:
            return paradigm
        labels = dict.fromkeys(draft.keyboard.completions, NO_OFFER) | {
            key: "".join(draft.spelling(word)) for key, word in draft.offers.items()
        }
        return paradigm.model_copy(update={"labels": paradigm.labels | labels})

    def _cue(self, target: str) -> str:
        say = self._planned.words.say
        if self.draft:
            label = " ".join(self._with_offers().label(target).split()) or target
            return say(
                "cue", text=write_text(self._planned.targets, self.draft.keyboard), symbol=label
            )
        if self._shares_label(target):
            for number, key in enumerate(self._first_keys, 1):
                if target in key.symbols and len(key.symbols) > 1:
                    return say(
                        "cue-region", symbol=self._planned.paradigm.label(target), number=number
                    )
        cue, targets = self._written([target]), self._planned.targets
        return say("cue", text=self._written(targets), symbol=cue) if len(targets) > 1 else cue

    def _shares_label(self, symbol: str) -> bool:
        return self._label_uses[self._planned.paradigm.label(symbol)] > 1

    def _written(self, symbols: Iterable[str | None]) -> str:
        return join_symbols(None if symbol is None else self._name(symbol) for symbol in symbols)

    def _name(self, symbol: str) -> str:
        """Its label on one line. A label that others share would hide a wrong choice."""
        label = " ".join(self._planned.paradigm.label(symbol).split())
        return symbol if self._shares_label(symbol) or not label else label
