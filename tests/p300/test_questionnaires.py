import pytest

from p300.errors import InputError
from p300.protocols.occasions import plan_occasions
from p300.protocols.plan import block_order, plan_session
from p300.protocols.presets import load_preset
from p300.protocols.schema import parse_protocol
from p300.questionnaires.builtin import FATIGUE_DIFFICULTY
from p300.questionnaires.schema import parse_questionnaire
from tests.support.questionnaires import ANSWERS, EVERY_KIND, placed


def test_water_lucas_rates_each_paradigm_after_its_last_run():
    protocol = load_preset("water-lucas")
    order = block_order(protocol, 3)
    runs = plan_session(protocol, 3, order)

    occasions = plan_occasions(protocol, runs)

    assert [(each.paradigm, each.after_position) for each in occasions] == list(
        zip(order, (10, 20, 30, 40), strict=True)
    )
    assert {each.questionnaire for each in occasions} == {FATIGUE_DIFFICULTY}
    assert runs == plan_session(protocol.model_copy(update={"questionnaires": ()}), 3, order)


@pytest.mark.parametrize("typed", ["7.5", " 7,5 ", "+7.50", 7.5])
def test_number_reads_with_either_decimal_mark(typed):
    assert EVERY_KIND.check(ANSWERS | {"sleep": typed}) == ANSWERS


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"alert": " "}, "alert: This question needs an answer"),
        ({"alert": 2.5}, "whole number from 1 to 10"),
        ({"alert": True}, "in digits"),
        ({"last": ["1", "2"]}, "answers that are offered"),
        ({"sleep": "nan"}, "in digits"),
        ({"sleep": "1,000"}, "two ways"),
        ({"sleep": 25}, "from 0 to 24"),
        ({"remarks": "x" * 10_001}, "may have 10000"),
        ({"other": 1}, "no question called 'other'"),
    ],
)
def test_bad_answer_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        EVERY_KIND.check(ANSWERS | change)


@pytest.mark.parametrize(
    ("placement", "cause"),
    [
        (placed("after-stage", stage="Nap"), "no stage called 'Nap'"),
        (placed("after-stage"), "a stage is named when"),
        (placed("after-block"), "no stage is in a block"),
    ],
)
def test_protocol_refuses_a_place_that_it_does_not_have(placement, cause):
    fields = load_preset("brain").model_dump(mode="json")

    with pytest.raises(InputError, match=cause):
        parse_protocol(fields | {"questionnaires": [placement]})


def test_newer_format_asks_for_an_upgrade():
    with pytest.raises(InputError, match="upgrade Oddball"):
        parse_questionnaire(EVERY_KIND.model_dump() | {"format": 2})
