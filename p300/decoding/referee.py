"""From scored flashes to decided steps and selections."""

from dataclasses import dataclass, field
from math import fsum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from p300.arrays import Bools, Floats
from p300.methods.base import Lesson, Method
from p300.models.model import Model
from p300.paradigms.base import Lit
from p300.paradigms.cues import FlashCue
from p300.recordings.records import Decision, StepDecision
from p300.stopping.attention import weigh_attention
from p300.stopping.base import Choice, StoppingSpec
from p300.stopping.evidence import Evidence, lit_matrix


@dataclass(frozen=True, eq=False)
class ScoredFlash:
    """features_uv: its epoch, given only where the model is to learn from it."""

    cue: FlashCue
    onset_s: float
    value: Floats
    usable: bool
    features_uv: Floats | None = None


@dataclass(frozen=True, eq=False)
class Standing:
    """The step that was scored last, as far as it has come. Any thread may read it.

    choices: the symbols that each of the evidence's choices would leave.
    """

    selection: int
    step: int
    choices: tuple[Lit, ...]
    evidence: Evidence

    @property
    def idle_chance(self) -> float:
        """The chance that the subject attends to nothing, for a method that scores flashes."""
        return weigh_attention(self.evidence).idle_chance


class _Step:
    """A step's evidence, in arrays that grow by doubling: a rule may ask after every flash."""

    def __init__(self, first: FlashCue, log_prior: Floats | None) -> None:
        self.number, self.n_flashes = first.step, 0
        self._first, self._log_prior = first, log_prior
        self._lit: dict[Lit, Bools] = {}
        self._columns: dict[str, NDArray[Any]] = {}

    def add(self, flash: ScoredFlash) -> None:
        if (lit := flash.cue.lit) not in self._lit:
            self._lit[lit] = lit_matrix([lit], self._first.choices)[0]
        row = {
            "values": flash.value,
            "usable": flash.usable,
            "lit": self._lit[lit],
            "cycles": flash.cue.cycle,
            "onsets_s": float(flash.onset_s),
        }
        if flash.features_uv is not None:
            row["features_uv"] = flash.features_uv
        for name, value in row.items():
            column = self._columns.get(name)
            if column is None:
                column = np.array([value])
            elif len(column) == self.n_flashes:
                column = np.concatenate([column, column])
            column[self.n_flashes] = value
            self._columns[name] = column
        self.n_flashes += 1

    def evidence(self, method: Method) -> Evidence:
        filled = {name: column[: self.n_flashes] for name, column in self._columns.items()}
        return Evidence(method, n_steps=self._first.n_steps, log_prior=self._log_prior, **filled)


@dataclass
class _Selection:
    step: _Step | None = None
    symbols: list[str] = field(default_factory=list)
    decided: list[StepDecision] = field(default_factory=list)
    lessons: list[Lesson] = field(default_factory=list)
    confidence: float | None = 1.0
    repeated: bool = False


class Referee:
    """Asks the stopping rule about each step. It does not know which paradigm it is."""

    def __init__(self, model: Model, stopping: StoppingSpec) -> None:
        self.model = model
        self._stopping = stopping
        self._open: dict[int, _Selection] = {}
        self._closed: set[int] = set()
        self._spelled: list[str | None] = []
        self._lessons: list[Lesson] = []
        self._latest: tuple[FlashCue, _Step, Method, Lit] | None = None

    def standing(self) -> Standing | None:
        """The evidence so far, with nothing copied or computed: a step's rows never change."""
        if self._latest is None:
            return None
        cue, step, method, remaining = self._latest
        choices = cue.choices
        if remaining:
            choices = tuple(_narrow(remaining, choice) for choice in choices)
        return Standing(cue.selection, cue.step, choices, step.evidence(method))

    def take_lessons(self) -> list[Lesson]:
        """The steps of the selections decided since the last call, up to their decisions."""
        lessons, self._lessons = self._lessons, []
        return lessons

    def add(self, flash: ScoredFlash) -> list[StepDecision | Decision]:
        """Take the next flash. One that was shown after its step's decision is passed over."""
        cue = flash.cue
        if cue.selection in self._closed:
            return []
        selection = self._open.setdefault(cue.selection, _Selection())
        if any(decided.step == cue.step for decided in selection.decided):
            return []
        if selection.step is None or selection.step.number != cue.step:
            selection.step = _Step(cue, self._log_prior(selection, cue))
        selection.step.add(flash)
        remaining = selection.decided[-1].symbols if selection.decided else ()
        self._latest = cue, selection.step, self.model.estimator, remaining
        if not self._stopping.is_asked(ends_cycle=cue.ends_cycle, ends_step=cue.ends_step):
            return []
        evidence = selection.step.evidence(self.model.estimator)
        tuning = self.model.tuning_for(self._stopping)
        # The cycles left over at the end of a long block are too few to force a decision from.
        final = cue.ends_step and not selection.repeated
        choice = self._stopping.decide(evidence, tuning, final=final)
        return [] if choice is None else self._settle(selection, cue, choice, evidence)

    def _log_prior(self, selection: _Selection, cue: FlashCue) -> Floats | None:
        """A choice is as likely as those of its symbols that are still open."""
        if not selection.decided:  # Only the first step shows every symbol.
            selection.symbols = sorted(symbol for choice in cue.choices for symbol in choice)
        if (prior := self._stopping.prior(self._spelled, selection.symbols)) is None:
            return None
        remaining = set(selection.decided[-1].symbols if selection.decided else selection.symbols)
        chances = [
            fsum(prior.get(symbol, 0.0) for symbol in remaining.intersection(choice))
            for choice in cue.choices
        ]
        return np.log(np.maximum(chances, 1e-12))

    def _settle(
        self, selection: _Selection, cue: FlashCue, choice: Choice, evidence: Evidence
    ) -> list[StepDecision | Decision]:
        symbols = () if choice.index is None else cue.choices[choice.index]
        if symbols and selection.decided:
            symbols = _narrow(selection.decided[-1].symbols, symbols)
        step = StepDecision(
            selection=cue.selection,
            step=cue.step,
            symbols=symbols[:1] if cue.last_step else symbols,
            flashes_used=len(evidence.cycles),
            cycles_used=evidence.n_cycles,
        )
        selection.decided.append(step)
        if lesson := evidence.take(slice(choice.first_flash, None)).lesson():
            selection.lessons.append(lesson)
        if choice.confidence is None or selection.confidence is None:
            selection.confidence = None
        else:
            selection.confidence *= choice.confidence * self.model.calibration.cues_followed
        if symbols and not cue.last_step:
            return [step]
        if self._stopping.successive and len(selection.decided) == 1:
            self._open[cue.selection] = _Selection(repeated=True)
        else:
            self._closed.add(cue.selection)
            del self._open[cue.selection]
        decision = Decision(
            selection=cue.selection,
            symbol=symbols[0] if symbols else None,
            flashes_used=sum(decided.flashes_used for decided in selection.decided),
            confidence=choice.confidence if choice.idle else selection.confidence,
            steps=tuple(selection.decided),
            idle=choice.idle,
        )
        if not decision.idle:
            self._spelled.append(decision.symbol)
            self._lessons += selection.lessons
        return [step, decision]


def _narrow(remaining: Lit, chosen: Lit) -> Lit:
    """What both steps agree on.

    Offline, the first step may pick another region than the one that the subject was then shown.
    Its pick stands, as it would have at the station; the flashes shown must not give it away.
    """
    return tuple(symbol for symbol in remaining if symbol in chosen) or remaining
