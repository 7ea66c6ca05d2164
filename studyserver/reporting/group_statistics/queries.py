"""What may be asked, through the API and on the study's page alike."""

from typing import Annotated, Any, Literal

from ninja import Field
from pydantic import BeforeValidator, field_validator

from p300.statistics.measures import MEASURES
from p300.statistics.ranks import Alternative
from studyserver.pipeline.run_results.filters import ResultFilter, Text
from studyserver.reporting.group_statistics.factors import Between, Factor

MAX_LEVELS = 12
_Compared: Any = Literal[(*MEASURES, "rating")]
RatingFactor = Literal["protocol", "protocol_version", "paradigm", "visit", "station", "subject"]


def _at_commas(values: list[str]) -> list[str]:
    return [name for value in values for part in value.split(",") if (name := part.strip())]


class TableQuery(ResultFilter):
    calibration: bool = Field(False, description="Add calibration runs, in rows of their own.")
    format: Literal["json", "csv"] | None = None


class AggregateQuery(TableQuery):
    by: Annotated[list[Factor], BeforeValidator(_at_commas)] = Field(
        [], description="What to group by. Repeat it, or part the names with commas."
    )


class ComparisonQuery(AggregateQuery):
    between: Literal[Between, "when"] = Field(
        description="The factor whose levels are compared. `when` is for ratings alone."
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
    by: Annotated[list[RatingFactor], BeforeValidator(_at_commas)] = Field(
        ["paradigm"], description="What to group by. Repeat it, or part the names with commas."
    )
    question: Text | None = Field(None, description="A question's name, such as fatigue.")
