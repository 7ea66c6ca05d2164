"""Items that hold a list, and so take a row of CSV for each of its entries."""

import json
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from typing import Literal, Self

from pydantic import BaseModel, Field

from p300.questionnaires.items import TextItem
from p300.questionnaires.schema import parse_questionnaire
from studyserver.pipeline.run_results.filters import AnswerFilter, ParadigmFilter
from studyserver.reporting.factors.base import Level
from studyserver.web.api.items.base import OUT_OF_DATE, OfSession, Row
from studyserver.web.api.levels import Labeller

_parsed = lru_cache(maxsize=64)(parse_questionnaire)


class Answer(BaseModel):
    question: str = Field(description="The question's name.")
    kind: Literal["scale", "number", "choice", "text"]
    number: int | float | None = Field(description="The answer to a scale or a number.")
    choice: str | None = Field(description="The option chosen. Each of several has an entry.")
    withheld: bool = Field(description="Free text was given. It may name someone, so it is not.")


class Answers(OfSession):
    """One filled-in questionnaire. A question that was skipped has no entry."""

    LOOKUPS = {
        **AnswerFilter.LOOKUPS,
        "questionnaire_version": "questionnaire__version",
        "definition": "questionnaire__definition",
    }
    ORDER = ("answered_at", "id")
    HAS_STAGES = True

    questionnaire: str
    questionnaire_version: int
    occasion: str
    paradigm: str = Field(description="That of the block that it asks about, if any.")
    via: str = Field(description="station or link.")
    answered_at: datetime
    answers: list[Answer]

    @classmethod
    def read(cls, row: Row) -> Self:
        answers = []
        for item in _parsed(row["definition"]).items:
            given = row["answers"].get(item.name, [])
            answers += [
                Answer(
                    question=item.name,
                    kind=item.kind,
                    number=value if item.kind in ("scale", "number") else None,
                    choice=value if item.kind == "choice" else None,
                    withheld=isinstance(item, TextItem),
                )
                for value in (given if isinstance(given, list) else [given])
            ]
        return super().read(row | {"answers": answers})

    @classmethod
    def columns(cls) -> list[str]:
        return [*(name for name in cls.model_fields if name != "answers"), *Answer.model_fields]

    def table(self) -> Iterator[Row]:
        return (vars(self) | vars(answer) for answer in self.answers)

    def add_stage_levels(self, labeller: Labeller) -> None:
        self.levels |= labeller.of_occasion(self.protocol, self.protocol_version, self.occasion)


class OfAnalysis(OfSession):
    BATCH = 10
    HAS_STAGES = True

    paradigm: str
    software_version: str
    out_of_date: bool = Field(description=OUT_OF_DATE)


_OF_ANALYSIS = {**ParadigmFilter.LOOKUPS, "content": "content", "settings": "settings"}


def _part(row: Row, name: str) -> Row:
    """One analysis from a session's stored JSON, unvalidated. Empty if it did not apply."""
    return json.loads(row["content"])["results"].get(name) or {}


class CurvePoint(BaseModel):
    stage: str
    basis: Literal["online", "held-out", "cross-validated", "untrained"] = Field(
        description="Where the flashes' scores came from."
    )
    n_cycles: int
    n_selections: int
    accuracy: float
    itr_theoretical: float
    itr_experimental: float
    symbols_per_minute_theoretical: float
    symbols_per_minute_experimental: float
    levels: dict[str, Level] = Field(
        default_factory=dict, description="Its stage's level of each of the protocols' factors."
    )


class Curves(OfAnalysis):
    """What one paradigm of one session would have given after each number of cycles."""

    LOOKUPS = _OF_ANALYSIS | dict.fromkeys(("method", "mode", "points", "note"))

    method: str
    mode: Literal["offline"] = Field(description="A curve is always computed afterwards.")
    points: list[CurvePoint] = Field(description="If it is empty, `note` says why.")
    note: str | None = Field(description="Such as that the flashes came in no cycles.")

    @classmethod
    def read(cls, row: Row) -> Self:
        points = [
            point | {"stage": table["stage"], "basis": table["basis"]}
            for table in _part(row, "by_cycles").get("tables", [])
            if table["basis"] != "training fit"  # A model on its own training data is no result.
            for point in table["rows"]
        ]
        method = row["settings"].get("method", {}).get("name", "")
        note = None if points else json.loads(row["content"]).get("omitted", {}).get("by_cycles")
        own = {"method": method, "mode": "offline", "points": points, "note": note}
        return super().read(row | own)

    @classmethod
    def columns(cls) -> list[str]:
        own = (name for name in cls.model_fields if name not in ("points", "note"))
        return [*own, *CurvePoint.model_fields]

    def table(self) -> Iterator[Row]:
        for point in self.points:
            yield vars(self) | vars(point) | {"levels": self.levels | point.levels}

    def add_stage_levels(self, labeller: Labeller) -> None:
        """Each point has its own stage's, and is left out unless they meet the conditions."""
        version = self.protocol, self.protocol_version
        self.points = [p for p in self.points if labeller.conditions.allow_stage(*version, p.stage)]
        for point in self.points:
            point.levels = labeller.of_stages(*version, [point.stage])
