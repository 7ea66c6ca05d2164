from typing import Any, Literal
from uuid import UUID

from ninja import Field, Query, Router, Schema

from studyserver.api.auth import REFUSALS, AnalystAuth, AnalystRequest
from studyserver.errors import NotFoundError
from studyserver.results.models import RunResult
from studyserver.results.selectors import run_results

router = Router(auth=AnalystAuth())

MAX_PAGE_ITEMS = 1000


class Page(Schema):
    limit: int = Field(100, ge=1, le=MAX_PAGE_ITEMS)
    offset: int = Field(0, ge=0, le=2**31)


class ModelSummary(Schema):
    id: int
    version: int
    sha256: str


class RunFigures(Schema):
    """One run in one mode. Accuracy and rates are null while the targets are unknown."""

    run_id: UUID
    session_id: UUID = Field(validation_alias="run.session_id")
    subject: str = Field(validation_alias="run.session.subject.code")
    visit: int = Field(validation_alias="run.session.visit")
    protocol: str = Field(validation_alias="run.session.protocol.name")
    protocol_version: int = Field(validation_alias="run.session.protocol.version")
    paradigm: str = Field(validation_alias="run.paradigm")
    stage: str = Field(validation_alias="run.stage")
    stage_kind: str = Field(validation_alias="run.stage_kind")
    position: int = Field(validation_alias="run.position")
    outcome: str = Field(validation_alias="run.outcome")
    source: str = Field(validation_alias="run.session.source")
    simulated: bool
    mode: Literal["online", "offline"]
    basis: Literal["live", "held-out", "cross-validated", "untrained"]
    target_text: str = Field(description="Empty while the targets are unknown.")
    spelled_text: str
    typed_text: str | None = Field(description="After backspaces and completions, if it has any.")
    n_selections: int
    n_symbols: int
    accuracy: float | None = Field(description="From 0 to 1.")
    step_accuracy: float | None = Field(description="The share of steps that kept the target.")
    itr_theoretical: float | None = Field(description="Bits/min, counting flashing time alone.")
    itr_experimental: float | None = Field(description="Bits/min, counting the pauses too.")
    symbols_per_minute_theoretical: float | None
    symbols_per_minute_experimental: float | None
    auc: float | None = Field(description="Of single flashes.")
    method: str
    stopping_rule: str
    language_prior: str | None = Field(description="The language that helped to decide, if any.")
    itr_note: str | None = Field(description="Why a language prior inflates the ITR.")
    settings: dict[str, Any]
    model: ModelSummary | None
    model_hashes: list[str]
    run_sha256: str = Field(validation_alias="run.sha256")
    replay_max_difference: float | None = Field(validation_alias="run.replay_max_difference")
    replay_same_symbols: bool | None = Field(validation_alias="run.replay_same_symbols")
    software_version: str

    @staticmethod
    def resolve_language_prior(result: RunResult) -> str | None:
        return result.language_prior or None


class RunFiguresPage(Schema):
    items: list[RunFigures]
    count: int


@router.get("/{slug}/results/runs", response={200: RunFiguresPage, **REFUSALS})
def list_run_results(request: AnalystRequest, slug: str, page: Query[Page]) -> dict[str, Any]:
    """An item for each run and mode, oldest first.

    Pilot subjects and excluded runs are left out, and so are simulated runs in a real study.
    """
    if slug != request.auth.slug:
        raise NotFoundError("unknown-study", f"This token reads no study named {slug!r}.")
    results = run_results(study=request.auth)
    return {"items": results[page.offset : page.offset + page.limit], "count": results.count()}
