"""How likely each key is to be wanted next.

Stored runs are replayed with this arithmetic, so its results must never change. It uses whole
counts and a fixed order of operations, which give the same numbers on every machine.
"""

from collections.abc import Mapping
from math import fsum

from p300.language.draft import Draft
from p300.language.lexicon import END

FLOOR = 0.15  # Spread over all keys, so that names, digits and punctuation can be spelled.
_UNLISTED = 0.1  # The chance that a word which starts like listed ones is none of them.
_TAKES_OFFER = 0.8  # A subject may overlook the word on offer, and spell on.
_DELETES = 0.05
_DELETES_UNLISTED = 0.2  # No listed word starts like this one, which hints at a mistake.
_RETYPES = 0.5  # What was just deleted is less likely, but the backspace may have been the slip.


def next_key_chances(draft: Draft) -> dict[str, float]:
    """A chance for every symbol of the keyboard. They add up to 1."""
    keyboard = draft.keyboard
    following = draft.lexicon.following(draft.word)
    weights = _typing_weights(draft, following)
    if draft.deleted in weights:
        weights[draft.deleted] *= _RETYPES
    chances = _shares(weights, 1.0)
    if keyboard.backspace in keyboard.symbols and draft.strokes:
        deletes = _DELETES if any(following.values()) else _DELETES_UNLISTED
        chances = _shares(weights, 1 - deletes) | {keyboard.backspace: deletes}
    floor = FLOOR / len(keyboard.symbols)
    return {key: floor + (1 - FLOOR) * chances.get(key, 0.0) for key in keyboard.symbols}


def _typing_weights(draft: Draft, following: Mapping[str, int]) -> dict[str, float]:
    keyboard, word = draft.keyboard, draft.word
    listed = _shares(following, 1 - _UNLISTED)
    unlisted = _shares(draft.lexicon.following_letter(word), _UNLISTED)
    weights = {}
    for key, offer in draft.offers.items():
        share = (1 - _UNLISTED) * draft.lexicon.count(offer) / sum(following.values())
        weights[key] = _TAKES_OFFER * share
        listed[offer[len(word)]] -= weights[key]
    for letter, keys in keyboard.keys.items():
        weights |= dict.fromkeys(keys, (listed[letter] + unlisted[letter]) / len(keys))
    if keyboard.space:
        weights[keyboard.space] = listed[END] + unlisted[END]
    return weights


def _shares(weights: Mapping[str, float], total: float) -> dict[str, float]:
    whole = fsum(weights.values()) or 1.0
    return {key: total * weight / whole for key, weight in weights.items()}
