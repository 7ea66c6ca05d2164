"""A study's reanalyses. Their figures are in the other lists, under `?reanalysis=ID`."""

from datetime import datetime
from typing import Any, Self

from django.db.models import Value
from django.http import HttpResponseBase
from ninja import Query, Router
from pydantic import Field

from studyserver.pipeline.reanalysis.selectors import Progress, State, study_reanalyses
from studyserver.pipeline.run_results.filters import Filter
from studyserver.web.api.auth import REFUSALS, AnalystAuth, AnalystRequest, study_of
from studyserver.web.api.items.base import Item, Row
from studyserver.web.api.listing import CSV_TOO, Page, Paging, listing

router = Router(auth=AnalystAuth())


class ReanalysisFacts(Item):
    """In the counts, each paradigm of each session is one."""

    LOOKUPS = {"state": None}

    id: int = Field(description="Send it as `reanalysis` to the other lists.")
    name: str
    protocol: str = Field(description="Empty if it covers all.")
    paradigm: str = Field(description="Empty if it covers all.")
    method: dict[str, Any] = Field(description="What it changes in each protocol's method.")
    stopping: dict[str, Any] = Field(description="Its rule. Empty if each stage keeps its own.")
    state: State
    n_waiting: int
    n_done: int
    n_left_out: int
    n_failed: int
    n_cancelled: int
    created_at: datetime
    cancelled_at: datetime | None
    erp: dict[str, Any] = Field(description="What it changes in the processing of the averages.")

    @classmethod
    def read(cls, row: Row) -> Self:
        return super().read(row | {"state": Progress.of(row).state})


@router.get(
    "/{slug}/results/reanalyses",
    response={200: Page[ReanalysisFacts], **REFUSALS},
    openapi_extra=CSV_TOO,
)
def list_reanalyses(request: AnalystRequest, slug: str, paging: Query[Paging]) -> HttpResponseBase:
    """An item for each reanalysis. Its results are all there once its state is `done`."""
    rows = study_reanalyses(study_of(request, slug)).annotate(left_out=Value(""))
    return listing(request, ReanalysisFacts, rows, Filter(), paging)
