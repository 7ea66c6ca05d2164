"""How well a language prior lets a decoder guess with no EEG at all."""

from collections.abc import Iterable, Mapping, Sequence
from math import fsum

import numpy as np

from p300.paradigms.base import Paradigm, choices_among
from p300.stopping.base import StoppingSpec


def prior_ranks(
    stopping: StoppingSpec, paradigm: Paradigm, selections: Iterable[tuple[str | None, str | None]]
) -> list[int]:
    """Each known target's rank in the prior that its selection began with. 1 is the likeliest.

    A decoder that has only the prior and noise picks no key more often than a likelier one. So it
    picks the key of rank k at most one time in k, whether it takes the likeliest or draws by lot.
    selections: the target and the chosen symbol of each, in order. With no prior, this is empty.
    """
    spelled: list[str | None] = []
    ranks = []
    for target, symbol in selections:
        if (prior := stopping.prior(spelled, sorted(paradigm.symbols))) is None:
            break
        if target is not None:
            at_once = _rank(prior, [target], [[one] for one in prior])
            ranks.append(min(at_once, _rank_by_steps(prior, paradigm, target) or at_once))
        spelled.append(symbol)
    return ranks


def _rank_by_steps(prior: Mapping[str, float], paradigm: Paradigm, target: str) -> int | None:
    """The product of the steps' ranks. The likeliest region need not hold the likeliest key."""
    if paradigm.n_steps == 1 or target not in paradigm.symbols:
        return None
    rank, remaining = 1, paradigm.symbols
    for step in range(1, paradigm.n_steps + 1):
        cycle = next(paradigm.cycles(step, remaining, np.random.default_rng(0)))
        choices = [tuple(key for key in one if key in remaining) for one in choices_among(cycle)]
        remaining = next(choice for choice in choices if target in choice)
        rank *= _rank(prior, remaining, choices)
    return rank


def _rank(prior: Mapping[str, float], own: Sequence[str], choices: Iterable[Sequence[str]]) -> int:
    chance = fsum(prior.get(key, 0.0) for key in own)
    return 1 + sum(fsum(prior[key] for key in choice) > chance for choice in choices)
