"""A questionnaire, and its place in a protocol."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from p300.errors import InputError, about, explain
from p300.questionnaires.items import Item, Value
from p300.spec import Name, Spec, Text

FORMAT = 1
MAX_ITEMS = 500

Answers = dict[str, Value]
When = Literal["before-session", "after-stage", "after-block", "after-session"]


class Questionnaire(Spec):
    format: int = Field(FORMAT, ge=1)
    name: Name
    title: str = Field(min_length=1, max_length=200, pattern=r"\S")
    introduction: str = Field("", max_length=5000)
    items: tuple[Item, ...] = Field(min_length=1, max_length=MAX_ITEMS)

    def check(self, given: Mapping[str, object]) -> Answers:
        """The answers as they are stored. Optional questions with no answer are left out."""
        if unknown := sorted(given.keys() - {item.name for item in self.items}):
            raise InputError(f"{self.name} has no question called {unknown[0]!r}")
        answers: Answers = {}
        for item in self.items:
            with about(item.name):
                if (value := item.check(given.get(item.name))) is not None:
                    answers[item.name] = value
        return answers

    @field_validator("format")
    @classmethod
    def _is_known(cls, number: int) -> int:
        if number > FORMAT:
            raise ValueError(f"upgrade Oddball to read a questionnaire of format {number}")
        return number

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [item.name for item in self.items]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two questions are called {twice!r}")
        return self


class Placement(Spec):
    """It holds the whole questionnaire, so a station has it offline and later edits leave it be.

    when: "after-block" asks once after every block. stage: the one meant by "after-stage".
    """

    questionnaire: Questionnaire
    when: When
    stage: Text | None = None
    where: Literal["station", "link"] = "station"

    @model_validator(mode="after")
    def _check_stage(self) -> Self:
        if (self.when == "after-stage") != (self.stage is not None):
            raise ValueError("a stage is named when, and only when, it is asked after a stage")
        return self


def parse_questionnaire(source: Questionnaire | dict[str, Any] | str) -> Questionnaire:
    """Check a questionnaire given as JSON or as its fields; raise `InputError` with every cause."""
    try:
        if isinstance(source, str):
            return Questionnaire.model_validate_json(source)
        return Questionnaire.model_validate(source)
    except ValidationError as error:
        raise InputError(f"the questionnaire is not valid: {explain(error)}") from error
