"""From scored flashes to decided steps and selections."""

from dataclasses import dataclass, field

import numpy as np

from p300.arrays import Floats
from p300.decoding.cues import FlashCue
from p300.models.model import Model
from p300.paradigms.base import Lit
from p300.recordings.records import Decision, StepDecision
from p300.stopping.base import Choice, StoppingSpec
from p300.stopping.evidence import Evidence, lit_matrix


@dataclass(frozen=True, eq=False)
class ScoredFlash:
    cue: FlashCue
    onset_s: float
    value: Floats
    usable: bool


@dataclass
class _Selection:
    step: int = 0
    flashes: list[ScoredFlash] = field(default_factory=list)
    decided: list[StepDecision] = field(default_factory=list)
    confidence: float | None = 1.0
    repeated: bool = False


class Referee:
    """Asks the stopping rule about each step. It does not know which paradigm it is."""

    def __init__(self, model: Model, stopping: StoppingSpec) -> None:
        self.model = model
        self._stopping = stopping
        self._open: dict[int, _Selection] = {}
        self._closed: set[int] = set()

    def add(self, flash: ScoredFlash) -> list[StepDecision | Decision]:
        """Take the next flash. One that was shown after its step's decision is passed over."""
        cue = flash.cue
        if cue.selection in self._closed:
            return []
        selection = self._open.setdefault(cue.selection, _Selection())
        if any(decided.step == cue.step for decided in selection.decided):
            return []
        if selection.step != cue.step:
            selection.step, selection.flashes = cue.step, []
        selection.flashes.append(flash)
        if not self._stopping.is_asked(ends_cycle=cue.ends_cycle, ends_step=cue.ends_step):
            return []
        evidence = self._evidence(selection.flashes)
        tuning = self.model.tuning_for(self._stopping)
        # The cycles left over at the end of a long block are too few to force a decision from.
        final = cue.ends_step and not selection.repeated
        choice = self._stopping.decide(evidence, tuning, final=final)
        return [] if choice is None else self._settle(selection, cue, choice, evidence)

    def _evidence(self, flashes: list[ScoredFlash]) -> Evidence:
        return Evidence(
            self.model.estimator,
            np.array([flash.value for flash in flashes]),
            np.array([flash.usable for flash in flashes]),
            lit_matrix([flash.cue.lit for flash in flashes], flashes[0].cue.choices),
            np.array([flash.cue.cycle for flash in flashes]),
            np.array([flash.onset_s for flash in flashes]),
        )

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
            flashes_used=len(selection.flashes),
            cycles_used=evidence.n_cycles,
        )
        selection.decided.append(step)
        if choice.confidence is None or selection.confidence is None:
            selection.confidence = None
        else:
            selection.confidence *= choice.confidence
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
            confidence=selection.confidence,
            steps=tuple(selection.decided),
        )
        return [step, decision]


def _narrow(remaining: Lit, chosen: Lit) -> Lit:
    """What both steps agree on.

    Offline, the first step may pick another region than the one that the subject was then shown.
    Its pick stands, as it would have at the station; the flashes shown must not give it away.
    """
    return tuple(symbol for symbol in remaining if symbol in chosen) or remaining
