"""Which keys to light next, after Kalika, Collins, Throckmorton and Mainsah (2017)."""

import hashlib
import math
from collections.abc import Sequence
from itertools import chain
from statistics import NormalDist

import numpy as np

from p300.arrays import Bools, Floats
from p300.paradigms.base import Key

Shown = Sequence[Sequence[int]]

MIN_GAP = 2
MOST_LIT = 18  # The default limit on the largest layouts.
LIKELY = 0.5  # A key is likely if it has this share of an even chance.
NEAR = 1.2  # A neighbour is at most this many times as far as the nearest key. Diagonals are not.
N_FUTURES = 64
USUAL_SEPARATION = 3.0  # That of a single-flash AUC of 0.89.
_USUAL_WEIGHT = 4  # In flashes.


class Chooser:
    """Picks flashes for one layout. It keeps no state, so equal arguments give equal flashes.

    A flash is a sorted tuple of places in `keys`, and `shown` holds every flash of the step so far.
    No flash is empty, lights over `max_lit` keys or two likely neighbours, or repeats a key of the
    last `min_gap` flashes. Both limits are lowered where they would leave no key to light.
    """

    def __init__(
        self, keys: Sequence[Key], max_lit: int | None = None, min_gap: int = MIN_GAP
    ) -> None:
        self.n_keys = len(keys)
        if max_lit is None:
            max_lit = min(max(self.n_keys // 4, 1), MOST_LIT)
        if self.n_keys < 2 or max_lit < 1 or min_gap < 1:
            raise ValueError(
                "choosing needs two keys or more, and max_lit and min_gap of 1 or more"
            )
        self.min_gap = min(min_gap, self.n_keys - 1)
        # With no keys to spare, the same few sets would take turns and never be split.
        self.max_lit = max(min(max_lit, self.n_keys // (self.min_gap + 2)), 1)
        self.neighbours = neighbours_of(keys)

    @property
    def foreseeable(self) -> bool:
        """Whether the gap leaves so little choice that the keys flash in a fixed order."""
        return self.n_keys == self.min_gap + 1

    def random(self, shown: Shown, seed: int) -> tuple[int, ...]:
        """A flash that ignores the EEG: of the keys that were lit least often, any."""
        turns = self._times_lit(shown) + _uniform(self.n_keys, seed, "random", len(shown))
        free = self._rested(shown)
        lit: list[int] = []
        for key in np.argsort(turns).tolist():
            if free[key] and len(lit) < self.max_lit:
                lit.append(key)
                free &= ~self.neighbours[key]
        return tuple(sorted(lit))

    def choose(
        self, shown: Shown, seed: int, posterior: Floats, n_pending: int, separation: float
    ) -> tuple[int, ...]:
        """The flash whose score is expected to tell the most about the target.

        A score tells the most when it is least certain whether the flash lit the target. So keys
        are added one by one to raise p(1 − p), where p is the posterior mass that is lit. That is
        averaged over what the pending flashes may yet say, so that they are not asked again.

        posterior: shape (n_keys,), in proportion to each key's chance.
        n_pending: how many of the last flashes shown are not yet in the posterior.
        separation: the mean score of targets less that of non-targets, in log-odds.
        """
        chances = self._checked(posterior)
        if not 0 <= n_pending <= len(shown):
            raise ValueError(f"{n_pending} flashes can't be pending when {len(shown)} were shown")
        if not 0 <= separation < math.inf:
            raise ValueError(f"the separation of scores must be 0 or more, not {separation}")
        pending = np.zeros((n_pending, self.n_keys))
        for row, flash in zip(pending, shown[len(shown) - n_pending :], strict=True):
            row[list(flash)] = 1
        futures = _futures(chances, pending, separation, f"{seed}/{len(shown)}")
        # What each key would add to the mean of p(1 − p). The last factor breaks ties.
        gains = (futures * (1 - futures)).sum(axis=0) / len(futures)
        gains *= 1 + 1e-6 * _uniform(self.n_keys, seed, "ties", len(shown))
        gains[~self._rested(shown)] = -np.inf
        likely = chances >= LIKELY / self.n_keys
        overdue = self._overdue(shown)
        lit: list[int] = []
        while len(lit) < self.max_lit:
            key = int((gains + overdue).argmax())
            if lit and gains[key] + overdue[key] <= 0:
                break
            lit.append(key)
            gains -= (2 / len(futures)) * (futures[:, key] @ futures)
            gains[key] = -np.inf
            if likely[key]:
                gains[self.neighbours[key] & likely] = -np.inf
        return tuple(sorted(lit))

    def _checked(self, posterior: Floats) -> Floats:
        if posterior.shape != (self.n_keys,):
            raise ValueError(f"the posterior must hold one chance for each of {self.n_keys} keys")
        total = posterior.sum()
        if not (0 < total < math.inf and posterior.min() >= 0):
            raise ValueError("the posterior's chances must be finite, 0 or more, and not all 0")
        return np.asarray(posterior / total)

    def _times_lit(self, shown: Shown) -> Floats:
        keys = np.fromiter(chain.from_iterable(shown), dtype=np.intp)
        return np.bincount(keys, minlength=self.n_keys).astype(np.float64)

    def _rested(self, shown: Shown) -> Bools:
        rested = np.ones(self.n_keys, dtype=bool)
        rested[list(chain.from_iterable(shown[-self.min_gap :]))] = False
        return rested

    def _overdue(self, shown: Shown) -> Floats:
        """A bonus that outweighs any gain, for keys still unlit when all could have been lit.

        However unlikely the language makes a key, the subject must be able to choose it.
        """
        unlit = np.full(self.n_keys, len(shown) * self.max_lit >= self.n_keys)
        for flash in shown:
            if not unlit.any():
                break
            unlit[list(flash)] = False
        return 4.0 * unlit


def separation_of(scores: Floats) -> float:
    """How far apart targets and non-targets score, from log-odds with no labels. 0 is no score.

    Log-odds whose classes lie Δ apart have a mean square of Δ + Δ²/4 in either class. The estimate
    starts from a usual subject's.
    """
    usual = USUAL_SEPARATION + USUAL_SEPARATION**2 / 4
    square = (scores @ scores + _USUAL_WEIGHT * usual) / (np.count_nonzero(scores) + _USUAL_WEIGHT)
    return 2 * (math.sqrt(1 + square) - 1)


def neighbours_of(keys: Sequence[Key]) -> Bools:
    """Shape (n_keys, n_keys): the pairs that lie side by side. Distances are in key sizes."""
    places = np.array([(key.x, key.y) for key in keys])
    places = places / np.median([(key.width, key.height) for key in keys], axis=0)
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    np.fill_diagonal(distances, np.inf)
    near = distances <= NEAR * distances.min(axis=1)
    return np.asarray(near | near.T)


def _futures(chances: Floats, pending: Floats, separation: float, seed: str) -> Floats:
    """Posteriors as they may stand once the pending flashes are scored: (n_futures, n_keys).

    Each supposes a target, in proportion to its chance, and draws Gaussian scores for it.
    """
    if not len(pending):
        return chances[None]
    drawn = _uniform(1 + N_FUTURES * len(pending) // 2, seed, "futures")
    shares = (np.arange(N_FUTURES) + drawn[0]) / N_FUTURES
    targets = np.searchsorted(np.cumsum(chances)[:-1], shares)
    deviates = np.array(list(map(NormalDist().inv_cdf, drawn[1:].tolist())))
    noise = np.repeat(deviates.reshape(-1, len(pending)), 2, axis=0)
    noise[::2] *= -1  # Opposite pairs steady the average.
    scores = separation * (pending.T[targets] - 0.5) + math.sqrt(separation) * noise
    logs = scores @ pending + np.log(np.maximum(chances, 1e-300))
    futures = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(futures / futures.sum(axis=1, keepdims=True))


def _uniform(count: int, *purpose: object) -> Floats:
    """Numbers between 0 and 1 from a hash, which are the same on every release and machine."""
    digest = hashlib.shake_256("/".join(map(str, purpose)).encode()).digest(4 * count)
    return (np.frombuffer(digest, dtype=">u4") + 0.5) / 2**32
