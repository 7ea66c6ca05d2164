"""What an analyst may narrow results by. Each filter is an exact match, but for `word`."""

from typing import Annotated, Any, ClassVar, Literal, TypeVar
from uuid import UUID

from django.db.models import Q, QuerySet
from ninja import Field, Schema

from studyserver.core.text import caseless

Rows = TypeVar("Rows", bound=QuerySet[Any, Any])
# The bounds are those of the databases: PostgreSQL takes no NUL, and neither takes any integer.
Text = Annotated[str, Field(max_length=10_000, pattern=r"^[^\x00]*$")]
Number = Annotated[int, Field(ge=0, le=2**31 - 1)]
NO_STATION = "imported"
"""What tables call the station of a session that has none."""


def through(relation: str, lookups: dict[str, str]) -> dict[str, str]:
    """Prefix each look-up with a relation, to use it from another model."""
    return {name: f"{relation}__{lookup}" for name, lookup in lookups.items()}


def _spellings(word: str, rows: QuerySet[Any], lookup: str) -> list[str]:
    """The word if a row has just that text, or else the texts that differ from it in capitals."""
    if rows.filter(**{lookup: word}).exists():
        return [word]
    texts, wanted = rows.order_by().values_list(lookup, flat=True).distinct(), caseless(word)
    return [text for text in texts if text and caseless(text) == wanted]


class Filter(Schema):
    """LOOKUPS: where each field is found, seen from the rows that are filtered."""

    LOOKUPS: ClassVar[dict[str, str]] = {}

    def apply(self, queryset: Rows) -> Rows:
        asked = {lookup: getattr(self, name) for name, lookup in self.LOOKUPS.items()}
        if getattr(self, "station", None) == NO_STATION:
            name = self.LOOKUPS["station"]
            queryset = queryset.filter(Q((name, asked.pop(name))) | Q((name, None)))
        if (word := getattr(self, "word", None)) is not None and "word" in self.LOOKUPS:
            name = self.LOOKUPS["word"]
            asked[f"{name}__in"] = _spellings(word, queryset, name)
            del asked[name]
        return queryset.filter(**{key: one for key, one in asked.items() if one is not None})


class SubjectFilter(Filter):
    LOOKUPS = {"subject": "code", "simulated": "simulated"}

    subject: Text | None = Field(None, description="A subject's code.")
    simulated: bool | None = Field(None, description="Only simulated data, or only real data.")


class VisitFilter(SubjectFilter):
    LOOKUPS = {
        "subject": "subject__code",
        "simulated": "simulated",
        "session_id": "id",
        "visit": "visit",
        "protocol": "protocol__name",
        "protocol_version": "protocol__version",
        "station": "station__name",
    }

    session_id: UUID | None = None
    visit: Number | None = Field(None, description="1 is each subject's first session.")
    protocol: Text | None = Field(None, description="A protocol's name.")
    protocol_version: Number | None = None
    station: Text | None = Field(None, description="A station's name, or `imported` for none.")


class ParadigmFilter(VisitFilter):
    LOOKUPS = through("session", VisitFilter.LOOKUPS) | {"paradigm": "paradigm"}

    paradigm: Text | None = Field(None, description="A paradigm's name in the protocol.")


class ResultFilter(ParadigmFilter):
    """`reanalysis` is no look-up: it chooses the rows, in `selectors.run_results`."""

    LOOKUPS = through("session", VisitFilter.LOOKUPS) | {
        "simulated": "simulated",
        "run_id": "run_id",
        "paradigm": "paradigm",
        "stage": "stage",
        "stage_kind": "stage_kind",
        "outcome": "outcome",
        "badly_timed": "badly_timed",
        "replay_differs": "replay_differs",
        "word": "target_text",
        "method": "method",
        "stopping_rule": "stopping_rule",
        "mode": "mode",
        "basis": "basis",
    }

    run_id: UUID | None = None
    stage: Text | None = Field(None, description="A stage's name in the protocol.")
    stage_kind: Text | None = Field(
        None, description="Such as calibration, test, copy-spelling or free-spelling."
    )
    outcome: Literal["complete", "interrupted"] | None = None
    badly_timed: bool | None = Field(None, description="Whether the timing check flagged the run.")
    replay_differs: bool | None = Field(
        None, description="Whether a replay of the run differs from what the station logged."
    )
    word: Text | None = Field(
        None,
        description="The whole target text, such as WATER. Capitals matter only between texts that "
        "differ in nothing else.",
    )
    method: Text | None = Field(None, description="Such as swlda.")
    stopping_rule: Text | None = Field(None, description="Such as fixed.")
    mode: Literal["online", "offline"] | None = Field(
        None, description="Decided live at the station, or computed afterwards."
    )
    basis: Literal["live", "held-out", "cross-validated", "untrained"] | None = None
    reanalysis: Number | None = Field(
        None, description="The id of a reanalysis, to get its results in place of the study's own."
    )


class SelectionFilter(ResultFilter):
    LOOKUPS = through("result", ResultFilter.LOOKUPS) | {"target": "target", "correct": "correct"}

    target: Text | None = Field(None, description="The symbol that was meant.")
    correct: bool | None = None


class SessionFilter(VisitFilter):
    LOOKUPS = VisitFilter.LOOKUPS | {"simulated": "any_simulated", "state": "state"}

    state: Literal["scheduled", "running", "finished", "aborted", "cancelled"] | None = None


class AnswerFilter(ParadigmFilter):
    LOOKUPS = ParadigmFilter.LOOKUPS | {
        "simulated": "any_simulated",
        "questionnaire": "questionnaire__name",
        "occasion": "occasion",
    }

    questionnaire: Text | None = Field(None, description="A questionnaire's name.")
    occasion: Text | None = None


class ModelFilter(SubjectFilter):
    LOOKUPS = {
        "subject": "lineage__subject__code",
        "simulated": "lineage__simulated",
        "paradigm": "lineage__paradigm",
        "method": "lineage__method",
        "in_use": "in_use",
    }

    paradigm: Text | None = None
    method: Text | None = None
    in_use: bool | None = Field(None, description="Whether stations are given it now.")
