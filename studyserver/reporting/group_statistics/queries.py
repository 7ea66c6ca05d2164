"""What may be asked, through the API and on the study's page alike."""

from typing import Any, Literal

from ninja import Field
from pydantic import field_validator

from p300.statistics.measures import MEASURES
from p300.statistics.outcome import Alternative
from studyserver.pipeline.run_results.filters import ResultFilter, Text
from studyserver.reporting.factors.built_in import BUILT_IN
from studyserver.reporting.factors.conditions import Phrase, Where

MAX_LEVELS = 12
_Compared: Any = Literal[(*MEASURES, "rating")]
_BY = (
    "What to group by. Repeat it, or part the names with commas. It takes the keys that "
    "`results/factors` lists, and {}."
)
OF_RATINGS = ("protocol", "protocol_version", "paradigm", "visit", "station", "subject")
"""The built-in factors that a rating has."""


class TableQuery(Where, ResultFilter):
    calibration: bool = Field(False, description="Add calibration runs, in rows of their own.")
    format: Literal["json", "csv"] | None = None


class AggregateQuery(TableQuery):
    by: list[Phrase] = Field([], max_length=50, description=_BY.format(", ".join(BUILT_IN)))


class ComparisonQuery(AggregateQuery):
    between: Phrase = Field(
        description="The factor whose levels are compared: any that `by` takes but `subject` and "
        "`simulated`. `when` is for ratings alone."
    )
    crossed: Phrase | None = Field(
        None, description="A second factor, which is tested with the first and their interaction."
    )
    covariate: Phrase | None = Field(
        None, description="A number or an age, for which differences between groups are adjusted."
    )
    levels: list[Text] = Field(
        [],
        max_length=MAX_LEVELS,
        description="Repeat it for each level to compare, in order. By default, all are.",
    )
    measure: _Compared = "accuracy"
    question: Text | None = Field(None, description="With `measure=rating`: such as fatigue.")
    alternative: Alternative = Field(
        "two-sided", description="`greater` asks whether the first of a pair is the higher."
    )

    @field_validator("levels")
    @classmethod
    def _differ(cls, levels: list[str]) -> list[str]:
        if levels and (len(levels) < 2 or len(set(levels)) < len(levels)):
            raise ValueError("name two or more different levels, as in levels=A&levels=B")
        return levels


class RatingQuery(TableQuery):
    by: list[Phrase] = Field(
        ["paradigm"], max_length=50, description=_BY.format(", ".join(OF_RATINGS))
    )
    question: Text | None = Field(None, description="A question's name, such as fatigue.")
