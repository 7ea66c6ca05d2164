"""What a stopping rule has to go on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.methods.base import Lesson, Method
from p300.paradigms.base import Lit
from p300.stopping.posterior import choice_posterior


@dataclass(frozen=True, eq=False)
class Evidence:
    """The flashes of one step so far, in the order shown.

    values: shape (n_flashes, ...); each flash's score, or what the method keeps in its place.
    usable: shape (n_flashes,); False for an epoch that was cut short, has a gap or was rejected.
    lit: shape (n_flashes, n_choices).
    cycles, onsets_s: shape (n_flashes,).
    n_steps: how many steps the selection has.
    log_prior: shape (n_choices,), where the rule gave one.
    features_uv: the flashes' epochs, where the method learns from them.
    """

    method: Method
    values: Floats
    usable: Bools
    lit: Bools
    cycles: Ints
    onsets_s: Floats
    n_steps: int = 1
    log_prior: Floats | None = None
    features_uv: Floats | None = None

    @property
    def n_cycles(self) -> int:
        return len(np.unique(self.cycles))

    def scores(self) -> Floats:
        """Shape (n_choices, n_scores). The first score ranks the choices."""
        return self.method.rank(self.values[self.usable], self.lit[self.usable])

    def cycle_scores(self) -> Floats:
        """Each choice's flash scores, summed within each cycle: shape (n_cycles, n_choices).

        A cycle whose flashes are all neutral says nothing, and is left out.
        """
        cycles = self.cycles[self.usable]
        within = np.unique(cycles)[:, None] == cycles
        sums = (within * self.values[self.usable]) @ self.lit[self.usable]
        return np.asarray(sums[sums.any(axis=1)])

    def posterior(self) -> Floats:
        """How likely each choice is: shape (n_choices,)."""
        scores = self.values * self.usable
        return choice_posterior(scores, self.lit, self.onsets_s, self.log_prior, self.method.doubt)

    def has_shown(self, choice: int) -> bool:
        """Whether a flash of this choice has been scored: a prior alone never chooses."""
        return bool(self.values[self.lit[:, choice]].any())

    def lesson(self) -> Lesson | None:
        if self.features_uv is None:
            return None
        features, lit = self.features_uv[self.usable], self.lit[self.usable]
        return Lesson(features, lit, self.posterior(), self.log_prior)

    def leader(self) -> int:
        if (lesson := self.lesson()) and (choice := self.method.reconsider(lesson)) is not None:
            return choice
        return int(self.scores()[:, 0].argmax())

    def take(self, rows: Ints | Bools | slice) -> Self:
        """The same step with only some of its flashes."""
        return replace(
            self,
            values=self.values[rows],
            usable=self.usable[rows],
            lit=self.lit[rows],
            cycles=self.cycles[rows],
            onsets_s=self.onsets_s[rows],
            features_uv=None if self.features_uv is None else self.features_uv[rows],
        )


@dataclass(frozen=True, eq=False)
class LabelledStep:
    """A whole step, scored by a model that never saw it. `target` is a place in `choices`."""

    evidence: Evidence
    choices: tuple[Lit, ...]
    target: int


def lit_matrix(flashes: Sequence[Lit], choices: Sequence[Lit]) -> Bools:
    """Shape (n_flashes, n_choices): which choices each flash lit."""
    columns = {choice[0]: column for column, choice in enumerate(choices)}
    lit = np.zeros((len(flashes), len(choices)), dtype=bool)
    for row, symbols in enumerate(flashes):
        lit[row, [columns[symbol] for symbol in symbols if symbol in columns]] = True
    return lit
