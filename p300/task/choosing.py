"""The flashes of a selection that has no cycles, each chosen when its turn comes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from p300.decoding.referee import Standing
from p300.paradigms.adaptive import Adaptive
from p300.paradigms.chooser import separation_of
from p300.paradigms.cues import FlashCue, each_alone
from p300.protocols.plan import PlannedRun, draw
from p300.recordings.run import ChosenBy


@dataclass(frozen=True)
class Pick:
    """places: in the paradigm's symbols. n_scored: the flashes that its posterior held."""

    places: tuple[int, ...]
    chosen_by: ChosenBy
    n_scored: int = 0


@dataclass(frozen=True, eq=False)
class Turn:
    """The place in a selection that comes after the flashes `shown`. Any thread may use it."""

    planned: PlannedRun
    selection: int
    shown: tuple[tuple[int, ...], ...]

    def after(self, places: tuple[int, ...]) -> "Turn":
        return Turn(self.planned, self.selection, (*self.shown, places))

    def at_random(self, chosen_by: ChosenBy = "random") -> Pick:
        return Pick(self._paradigm.chooser.random(self.shown, self._seed), chosen_by)

    def pick(self, standing: Standing | None) -> Pick:
        """The flash that tells the most, or a random one until the selection has a score."""
        if standing is None or standing.selection != self.selection:
            return self.at_random()
        evidence, symbols = standing.evidence, self._paradigm.symbols
        chances = dict(zip(standing.choices, evidence.posterior().tolist(), strict=True))
        n_scored = len(evidence.values)
        places = self._paradigm.chooser.choose(
            self.shown,
            self._seed,
            np.array([chances[symbol,] for symbol in symbols]),
            len(self.shown) - n_scored,
            separation_of(evidence.values * evidence.usable),
        )
        return Pick(places, "posterior", n_scored)

    @property
    def _paradigm(self) -> Adaptive:
        return cast(Adaptive, self.planned.paradigm)

    @property
    def _seed(self) -> int:
        return draw(self.planned.seed, "flashes", self.selection)


class Guide(Protocol):
    """Brings the live posterior to a script. In real time, neither method may block."""

    def expect(self, turn: Turn) -> None:
        """This turn comes next, once the last of its flashes has been shown."""

    def answer(self, turn: Turn) -> Pick | None:
        """Its flash, or None if that is not ready."""


@dataclass(frozen=True)
class PromptGuide:
    """Chooses when it is asked. It suits a virtual clock, which stands still meanwhile."""

    standing: Callable[[], Standing | None]

    def expect(self, turn: Turn) -> None:
        pass

    def answer(self, turn: Turn) -> Pick:
        return turn.pick(self.standing())


def chosen_flashes(
    planned: PlannedRun, selection: int, guide: Guide | None, is_decided: Callable[[], bool]
) -> Iterator[FlashCue]:
    """Flashes until the selection is decided or at its limit. With no guide, all are random.

    It opens with random flashes that light every key, so the flash table names every candidate.
    """
    paradigm, n_flashes = cast(Adaptive, planned.paradigm), planned.stage.max_flashes or 0
    choices, unlit = each_alone(paradigm.symbols), set(range(len(paradigm.symbols)))
    turn = Turn(planned, selection, ())
    pick = turn.at_random()
    for number in range(1, n_flashes + 1):
        if not unlit:
            if is_decided():
                return
            pick = (guide and guide.answer(turn)) or pick
        is_last = number == n_flashes
        cue = FlashCue(
            selection=selection,
            step=1,
            cycle=1,
            lit=paradigm.lit(pick.places),
            choices=choices,
            ends_cycle=is_last,
            ends_step=is_last,
            n_steps=1,
            chosen_by=pick.chosen_by,
            n_scored=pick.n_scored,
        )
        unlit.difference_update(pick.places)
        turn = turn.after(pick.places)
        if guide is None or unlit:
            pick = turn.at_random()
        else:
            pick = turn.at_random("fallback")
            guide.expect(turn)
        yield cue
