"""Decoders that see no EEG, and follow the language prior, must not come out above chance."""

from functools import cache

import numpy as np
import pytest

from p300.paradigms import PARADIGMS
from p300.statistics.pooling import Pool, Tally, p_of_guessing
from p300.stopping import parse_stopping
from p300.stopping.guessing import prior_ranks

RULE = parse_stopping({"rule": "bayes", "language": {"name": "en"}})
GRID = PARADIGMS["row-column"].model_validate({})
KEYS = sorted(GRID.symbols)
WORDS = ["THE", "THAT", "THIS", "THEY", "TO", "THERE"]


@cache
def prior_after(spelled):
    prior = RULE.prior(spelled, KEYS)
    return np.array([prior[key] for key in KEYS])


def p_values(choose):
    """The p of one subject who spells `WORDS`, against 1/N and allowing for the prior."""
    right, ranks = 0, []
    for word in WORDS:
        spelled = ()
        for target in word:
            spelled += (choose(target, prior_after(spelled)),)
            right += spelled[-1] == target
        ranks += prior_ranks(RULE, GRID, zip(word, spelled, strict=True))
    pool = Pool({len(KEYS): Tally(n=len(ranks), right=right)})
    return p_of_guessing([pool, pool.with_prior(ranks)])


@pytest.mark.parametrize("noise", [0.0, 0.3, 1.0], ids=["likeliest", "noisy", "by lot"])
def test_following_the_prior_beats_one_in_n_but_is_not_above_chance(noise):
    rng = np.random.default_rng(0)

    def choose(target, prior):
        return KEYS[np.argmax(np.log(prior) + noise * rng.gumbel(size=len(KEYS)))]

    plain, allowing = np.array([p_values(choose) for _ in range(40 if noise else 1)]).T

    assert (plain < 0.05).mean() > 2 * 0.05
    assert (allowing < 0.05).mean() <= 0.05


def test_a_decoder_that_is_always_right_is_above_chance_even_on_easy_words():
    assert p_values(lambda target, prior: target)[1] < 0.05


def test_the_likeliest_key_of_the_likeliest_region_is_a_certain_guess():
    prior = RULE.prior([], KEYS)
    likeliest = max(KEYS, key=prior.get)
    others = [key for key in KEYS if key != likeliest]
    letters = [key for key in others if key.isalpha()]
    regions = [[likeliest, *(key for key in others if not key.isalpha())], letters]
    paradigm = PARADIGMS["regions"].model_validate({"regions": ["".join(one) for one in regions]})
    second = [(max(letters, key=prior.get), None)]

    assert (prior_ranks(RULE, GRID, second), prior_ranks(RULE, paradigm, second)) == ([2], [1])


def test_unknown_targets_and_rules_without_a_prior_have_no_ranks():
    assert prior_ranks(RULE, GRID, [(None, "Q"), ("U", "U")]) == [1]
    assert prior_ranks(parse_stopping({"rule": "bayes"}), GRID, [("A", "A")]) == []
