"""A questionnaire as a subject sees it in a browser."""

from dataclasses import dataclass

from django.http import QueryDict

from p300.errors import InputError
from p300.questionnaires.items import ChoiceItem, Item, ScaleItem
from p300.questionnaires.schema import Questionnaire


@dataclass(frozen=True)
class Question:
    """A question with what was typed.

    field: its name in the page, with a prefix that keeps it from hiding a form's own members.
    """

    item: Item
    field: str
    given: str | list[str]
    problem: str

    @property
    def options(self) -> list[tuple[str, str, bool]]:
        """The value and label of each button, and whether it is chosen."""
        item, pairs = self.item, []
        if isinstance(item, ScaleItem):
            pairs = [(str(point), str(point)) for point in item.points]
        elif isinstance(item, ChoiceItem):
            pairs = [(option.value, option.label) for option in item.options]
        chosen = self.given if isinstance(self.given, list) else [self.given]
        return [(value, label, value in chosen) for value, label in pairs]


def read_sheet(questionnaire: Questionnaire, posted: QueryDict | None = None) -> list[Question]:
    """Each question with what was typed, and what is wrong with it. Blank without `posted`."""
    return [_question(item, posted) for item in questionnaire.items]


def _question(item: Item, posted: QueryDict | None) -> Question:
    field = f"q-{item.name}"
    if posted is None:
        return Question(item, field, "", "")
    several = isinstance(item, ChoiceItem) and item.several
    given = posted.getlist(field) if several else posted.get(field, "")
    try:
        item.check(given)
    except InputError as error:
        return Question(item, field, given, str(error))
    return Question(item, field, given, "")
