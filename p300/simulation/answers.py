"""What a simulated subject answers: valid values drawn at random, which mean nothing."""

from p300.protocols.occasions import Occasion
from p300.protocols.plan import draw
from p300.questionnaires.items import ChoiceItem, Item, NumberItem, ScaleItem, Value
from p300.questionnaires.schema import Answers


def simulated_answers(occasion: Occasion, seed: int) -> Answers:
    questionnaire = occasion.questionnaire
    drawn = {
        item.name: _answer(item, draw(seed, "answer", occasion.key, item.name))
        for item in questionnaire.items
    }
    return questionnaire.check(drawn)


def _answer(item: Item, chance: int) -> Value:
    if isinstance(item, ScaleItem):
        return item.points[chance % len(item.points)]
    if isinstance(item, ChoiceItem):
        return item.options[chance % len(item.options)].value
    if isinstance(item, NumberItem):
        return item.nearest_zero
    return "Simulated answer."
