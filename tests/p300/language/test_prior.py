import hashlib
import string

import pytest

from p300.errors import InputError
from p300.language.lexicon import built_in_words
from p300.language.prior import FLOOR, next_key_chances
from p300.language.spec import BRIEF, Language
from p300.protocols.schema import parse_protocol
from p300.stopping.bayes import Bayes
from tests.p300.language.keys import EDITING, PLAIN, protocol_fields

KEYS = (*string.ascii_uppercase, "_", "7", "DEL", "W1", "W2", "W3")


def draft(*chosen, keys=KEYS, **language):
    return Language(**language or EDITING).blank_draft(keys).after_all(chosen)


def likeliest(text):
    chances = next_key_chances(text)
    return max(chances, key=chances.get)


def test_no_prior_applies_unless_asked_for():
    assert Bayes().prior(["Q"], KEYS) is None


def test_the_english_list_and_its_arithmetic_never_change():
    """Stored runs are replayed with them. New data or arithmetic needs a new name."""
    assert hashlib.sha256(built_in_words("en").encode()).hexdigest()[:16] == "7bab70be26723acd"
    texts = [(), "TH", "ZQ", ("T", "H", "DEL"), ("W1",)]
    chances = [next_key_chances(draft(*text))["H"] for text in texts]
    assert chances == pytest.approx(
        [0.041790803502, 0.0049692158262, 0.0074974173554, 0.12934478391, 0.039935638327], rel=1e-9
    )


@pytest.mark.parametrize("chosen", ["", "Q", "ZZQ", "R7", ["DEL"], [None], ["A", "W1", "DEL"]])
def test_chances_add_up_and_leave_every_key_possible(chosen):
    chances = next_key_chances(draft(*chosen))

    assert sum(chances.values()) == pytest.approx(1)
    assert min(chances[key] for key in KEYS) >= FLOOR / len(KEYS)


@pytest.mark.parametrize(("text", "following"), [("Q", "U"), ("A_PEOPL", "E"), ("WHICH", "_")])
def test_the_word_so_far_predicts_the_next_key(text, following):
    assert likeliest(draft(*text, **PLAIN)) == following


def test_small_letters_and_a_named_space_key_work_alike():
    assert likeliest(draft(*"which", keys=(*string.ascii_lowercase, "SPC"), **PLAIN)) == "SPC"


def test_backspace_is_likelier_after_what_starts_no_word():
    blank, sound, odd = (next_key_chances(draft(*text))["DEL"] for text in ("", "TH", "TQZ"))

    assert blank < sound < odd


def test_a_completion_types_the_rest_and_a_space_and_one_backspace_undoes_it():
    assert draft(*"PEO", "W1").written() == "PEOPLE_"
    assert draft(*"PEO", "W1", "DEL").written() == "PEO"
    assert draft(*"ZQZ", "W1", None, "DEL").written() == "ZQ"


@pytest.mark.parametrize("start", ["FUC", "SHIT", "BITCH", "NIGG", "FAGG"])
def test_obscenities_are_not_offered(start):
    assert not draft(*start).offers


def test_accents_are_folded_only_where_the_keys_lack_them():
    german = {"name": "de", "words": "Größe:5 grob:2", "completions": ["W1"]}

    assert draft(**german).offers == {"W1": "grosse"}
    assert draft(keys=(*KEYS, "Ö", "ß"), **german).offers == {"W1": "größe"}


def test_brief_settings_hold_a_hash_in_place_of_the_words():
    rule = Bayes(language={"name": "de", "words": "und der"})

    assert rule.model_dump()["language"]["words"] == "und der"
    assert rule.model_dump(context=BRIEF)["language"]["words"].startswith("2 words, SHA-256")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (protocol_fields({"name": "de"}), "'de' needs its words"),
        (protocol_fields({"name": "de", "words": "und:oft"}), "neither WORD nor WORD:COUNT"),
        (protocol_fields({"name": "ru", "words": "мир"}), "no word of the language 'ru'"),
        (protocol_fields(PLAIN | {"backspace": "BS"}), "'BS' is not a symbol"),
        (protocol_fields(EDITING | {"backspace": "W1"}), "a key of their own"),
        (protocol_fields(PLAIN | {"completions": ["_"]}, texts=["A"]), "ends with a space"),
        (protocol_fields(texts=["A DEL"]), "holds DEL, which edits"),
        (protocol_fields(texts=["A"], feedback="run"), "feedback after each selection"),
    ],
)
def test_a_protocol_that_cannot_work_is_refused_with_the_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        parse_protocol(fields)


def test_keys_without_letters_are_refused():
    with pytest.raises(InputError, match="no symbol of this paradigm is a single letter"):
        Language(**PLAIN).check_keys(["YES", "NO", "1"])
