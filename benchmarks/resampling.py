"""Spelling with flashes that were never shown, by drawing a subject's held-out scores for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import cycle, product
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.methods.base import Method
from p300.paradigms.chooser import Chooser, separation_of
from p300.stopping.base import Choice, StoppingSpec
from p300.stopping.evidence import Evidence

FEWEST_SCORES = 50  # In a pool. Rarer gaps borrow from the nearest ones.
LONGEST_GAP = 12  # In flashes. Longer ones are pooled with it.
NO_TARGET_YET = LONGEST_GAP + 1

# The keys of the next flash, from the flashes shown so far and the evidence of those scored.
NextFlash = Callable[[list[Sequence[int]], Evidence], Sequence[int]]


@dataclass(frozen=True)
class Outcome:
    """flashes_used leaves out the flashes that were in flight at the decision."""

    right: bool
    flashes_used: int


@dataclass(frozen=True, eq=False)
class ScorePools:
    """A subject's scores, by whether the flash lit the target and the gap since one last did.

    pools: each in rising order.
    ranks: for each real step, where its non-targets' and its targets' scores stand in their pools,
        from 0 to 1 and in the order shown.
    """

    pools: dict[tuple[bool, int], Floats]
    ranks: list[tuple[Floats, Floats]]

    @classmethod
    def of(cls, steps: Sequence[tuple[Floats, Bools]]) -> Self:
        """steps: the scores of each step's flashes in order, and which of them were targets."""
        scores, hits = (np.concatenate(column) for column in zip(*steps, strict=True))
        gaps = np.concatenate([gaps_since_target(step_hits) for _, step_hits in steps])
        pools, ranks = {}, np.zeros(len(scores))
        for hit, gap in product((False, True), range(1, NO_TARGET_YET + 1)):
            distances = np.abs(gaps[hits == hit] - gap)
            reach = np.sort(distances)[:FEWEST_SCORES][-1]
            pools[hit, gap] = pool = np.sort(scores[hits == hit][distances <= reach])
            own = (hits == hit) & (gaps == gap)
            ranks[own] = (np.searchsorted(pool, scores[own]) + 0.5) / len(pool)
        parts = np.split(ranks, np.cumsum([len(step_hits) for _, step_hits in steps])[:-1])
        return cls(
            pools, [(part[~hit], part[hit]) for part, (_, hit) in zip(parts, steps, strict=True)]
        )

    def scorer(self, rng: np.random.Generator) -> Callable[[bool], float]:
        """Scores for the flashes of one new step, given in turn whether each lit the target.

        The ranks follow one real step from a random place in it. That keeps its good and bad
        stretches, which independent draws would average away, overstating the bit rate.
        """
        step = self.ranks[rng.integers(len(self.ranks))]
        start = rng.random()
        ranks = [cycle(np.roll(own, -int(start * len(own)))) for own in step]
        gap = NO_TARGET_YET

        def score(hit: bool) -> float:
            nonlocal gap
            pool, gap = self.pools[hit, gap], _next_gap(gap, hit)
            return float(pool[int(next(ranks[hit]) * len(pool))])

        return score


def gaps_since_target(hits: Bools) -> Ints:
    """For each flash of a step, how many flashes earlier the last target came."""
    gaps = [NO_TARGET_YET]
    for hit in hits[:-1]:
        gaps.append(_next_gap(gaps[-1], hit))
    return np.array(gaps)


def _next_gap(gap: int, hit: bool) -> int:
    if hit:
        return 1
    return gap + 1 if gap < LONGEST_GAP else gap


@dataclass(frozen=True, eq=False)
class ResampledSubject:
    """in_flight: how many flashes are shown after one before its score is known."""

    pools: ScorePools
    method: Method
    interval_s: float
    in_flight: int

    def select(
        self,
        next_flash: NextFlash,
        rule: StoppingSpec,
        shape: tuple[int, int],
        rng: np.random.Generator,
    ) -> Outcome:
        """Spell one random key. shape: the most flashes that may be shown, and the keys."""
        target, score = rng.integers(shape[1]), self.pools.scorer(rng)
        choice, n_used = self.decide(next_flash, rule, shape, lambda lit: score(bool(lit[target])))
        return Outcome(bool(choice.index == target), n_used)

    def decide(
        self,
        next_flash: NextFlash,
        rule: StoppingSpec,
        shape: tuple[int, int],
        score: Callable[[Bools], float],
    ) -> tuple[Choice, int]:
        """The rule's choice and the flashes that it used. score: from the keys of each in turn."""
        n_flashes = shape[0]
        whole = Evidence(
            self.method,
            values=np.zeros(n_flashes),
            usable=np.ones(n_flashes, dtype=bool),
            lit=np.zeros(shape, dtype=bool),
            cycles=np.ones(n_flashes, dtype=np.int64),
            onsets_s=self.interval_s * np.arange(n_flashes),
        )
        shown: list[Sequence[int]] = []
        scored = whole.take(slice(0))
        while True:
            n_scored = len(scored.values)
            while (row := len(shown)) < min(n_scored + self.in_flight + 1, n_flashes):
                shown.append(next_flash(shown, scored))
                whole.lit[row, list(shown[row])] = True
                whole.values[row] = score(whole.lit[row])
            scored = whole.take(slice(n_scored + 1))
            if choice := rule.decide(scored, {}, final=n_scored + 1 == n_flashes):
                return choice, n_scored + 1


def in_order(flashes: Sequence[Sequence[int]]) -> NextFlash:
    return lambda shown, _: flashes[len(shown)]


def chosen_by(chooser: Chooser, seed: int) -> NextFlash:
    """As at a station: random flashes until every key has been lit and a score is in."""

    def next_flash(shown: list[Sequence[int]], scored: Evidence) -> Sequence[int]:
        n_scored = len(scored.values)
        if not n_scored or len(set().union(*shown)) < chooser.n_keys:
            return chooser.random(shown, seed)
        separation = separation_of(scored.values)
        return chooser.choose(shown, seed, scored.posterior(), len(shown) - n_scored, separation)

    return next_flash
