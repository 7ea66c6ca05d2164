from collections.abc import Iterator
from typing import Any, Literal, Self
from uuid import UUID

from pydantic import Field

from p300.language.spec import ITR_NOTE
from p300.recordings.choosing import Choosing, choosing_note
from p300.statistics.measures import measure_fields
from studyserver.pipeline.run_results.filters import ResultFilter, through
from studyserver.pipeline.trained_models.origins import Origin, model_origins
from studyserver.web.api.items.base import OUT_OF_DATE, OfSession, Row
from studyserver.web.api.levels import Labeller

_MODEL_COLUMNS = {
    "model_id": "model_id",
    "model_version": "model__version",
    "model_sha256": "model__sha256",
}
_BADLY_TIMED = "Whether the run's timing check found a problem."
_REPLAY_DIFFERS = "Whether a replay of the run differs from what the station logged."
_CHOSEN_BY = (
    "How the flashes were chosen, or null if they came in cycles. With `posterior` they depended "
    "on the response, and an offline item has only an AUC."
)
_OF_RESULT = ResultFilter.LOOKUPS | {
    "position": "run__position",
    "language_prior": "language_prior",
    "out_of_date": "out_of_date",
}


class OfResult(OfSession):
    HAS_STAGES = True

    run_id: UUID
    position: int = Field(description="The run's place in its session's plan.")
    paradigm: str
    stage: str
    stage_kind: str
    outcome: str = Field(description="complete or interrupted.")
    mode: Literal["online", "offline"]
    basis: Literal["live", "held-out", "cross-validated", "untrained"]
    method: str
    stopping_rule: str
    language_prior: str | None = Field(description="The language that helped to decide, if any.")
    reanalysis: int | None = Field(description="Null in the study's own results.")
    out_of_date: bool = Field(description=OUT_OF_DATE)

    def add_stage_levels(self, labeller: Labeller) -> None:
        self.levels |= labeller.of_stages(self.protocol, self.protocol_version, [self.stage])


class ModelSummary(Origin):
    id: int
    version: int
    sha256: str


class _Spelling(OfResult):
    source: str | None = Field(description="device, replayed, imported or simulated.")
    target_text: str = Field(description="Empty while the targets are unknown.")
    spelled_text: str
    typed_text: str | None = Field(description="After backspaces and completions, if it has any.")
    n_selections: int
    n_symbols: int


_Measures: Any = measure_fields(
    lambda measure: (float | None, Field(description=measure.about_run))
)


class RunFigures(_Measures, _Spelling):
    """One run in one mode. Accuracy and rates are null while the targets are unknown."""

    LOOKUPS = {
        **_OF_RESULT,
        **_MODEL_COLUMNS,
        "source": "run__session__source",
        "run_sha256": "run__sha256",
        "replay_max_difference": "run__replay_max_difference",
        "replay_same_symbols": "run__replay_same_symbols",
        "onset_error_s": "run__timing__onset_error_s",
        "model": None,
        "itr_note": None,
        "choosing_note": None,
    }

    itr_note: str | None = Field(description="Why a language prior inflates the ITR.")
    badly_timed: bool = Field(description=_BADLY_TIMED)
    settings: dict[str, Any]
    model: ModelSummary | None
    model_hashes: list[str]
    run_sha256: str
    replay_max_difference: float | None
    replay_same_symbols: bool | None
    software_version: str
    replay_differs: bool = Field(description=_REPLAY_DIFFERS)
    onset_error_s: float | None = Field(
        description="How far the run's worst flash may be misplaced, if its station said."
    )
    chosen_by: Choosing | None = Field(description=_CHOSEN_BY)
    choosing_note: str | None = Field(description="What that means for these figures.")

    @classmethod
    def read_batch(cls, rows: list[Row]) -> Iterator[Self]:
        origins = model_origins(row["model_id"] for row in rows)
        return (cls.read(row | {"model": origins.get(row["model_id"])}) for row in rows)

    @classmethod
    def read(cls, row: Row) -> Self:
        named = {name.removeprefix("model_"): row[name] for name in _MODEL_COLUMNS}
        model = row["model"] and named | vars(row["model"])
        note = ITR_NOTE if row["language_prior"] else None
        notes = {"itr_note": note, "choosing_note": choosing_note([row["chosen_by"]]) or None}
        return super().read(row | {"model": model} | notes)

    @classmethod
    def columns(cls) -> list[str]:
        of_model = [*_MODEL_COLUMNS, *(f"model_{name}" for name in Origin.model_fields)]
        return [*(name for name in cls.model_fields if name != "model"), *of_model]

    def table(self) -> Iterator[Row]:
        yield vars(self) | {f"model_{name}": value for name, value in self.model or ()}


class SelectionOutcome(OfResult):
    """One choice of a symbol, in one mode."""

    LOOKUPS = {**through("result", _OF_RESULT)}

    word: str = Field(description="The target text of its run.")
    selection: int = Field(description="Its number in the run.")
    target: str | None = Field(description="Null while it is unknown.")
    symbol: str | None = Field(description="Null if nothing was detected.")
    correct: bool | None
    flashes_used: int
    cycles_used: int = Field(description="Over all its steps. It is 1 if there are no cycles.")
    n_steps: int
    steps_right: int | None
    confidence: float | None
    flashing_s: float = Field(description="The time of the flashes that the decision used.")
    total_s: float = Field(description="With the pauses.")
    badly_timed: bool = Field(description=_BADLY_TIMED)
    replay_differs: bool = Field(description=_REPLAY_DIFFERS)
