"""A study's recordings one by one: a list of them, and each one's file."""

from typing import Literal, Self
from uuid import UUID

from django.http import HttpResponseBase
from ninja import Query, Router
from pydantic import Field

from studyserver.core.errors import NotFoundError
from studyserver.pipeline.run_results.filters import ParadigmFilter, Text
from studyserver.reporting.factors.base import RUNS
from studyserver.reporting.listings import study_recordings
from studyserver.transfer.exports.run_file import file_edition, run_download
from studyserver.transfer.exports.selectors import runs_exported, subjects_chosen
from studyserver.web.api.auth import (
    REFUSALS,
    AnalystAuth,
    AnalystRequest,
    refuse_unknown_parameters,
    study_of,
    token_named,
)
from studyserver.web.api.items.base import OfSession, Row
from studyserver.web.api.levels import Labeller
from studyserver.web.api.listing import CSV_TOO, Page, PagingWhere, listing
from studyserver.web.api.uploads import BYTES

router = Router(auth=AnalystAuth())


class RecordingFilter(ParadigmFilter):
    LOOKUPS = ParadigmFilter.LOOKUPS | {
        "run_id": "id",
        **{name: name for name in ("stage", "stage_kind", "outcome", "badly_timed")},
    }

    run_id: UUID | None = None
    stage: Text | None = Field(None, description="A stage's name in the protocol.")
    stage_kind: Text | None = Field(None, description="Such as practice, calibration or test.")
    outcome: Literal["complete", "interrupted"] | None = None
    badly_timed: bool | None = Field(None, description="Whether the timing check flagged the run.")


class RecordingFacts(OfSession):
    """One checked run, whether or not it has figures."""

    LOOKUPS = RecordingFilter.LOOKUPS | {
        "channels": "session__channels",
        "rate_hz": "session__rate_hz",
        "run_sha256": "sha256",
        "intended_text": "intended_text",
        "edition": None,
    }
    ORDER = ("opened_at", "id")
    HAS_STAGES = True

    run_id: UUID
    position: int = Field(description="The run's place in its session's plan.")
    paradigm: str
    stage: str
    stage_kind: str
    outcome: str = Field(description="complete or interrupted.")
    badly_timed: bool
    n_flashes: int | None
    duration_s: float | None
    channels: list[str]
    rate_hz: float | None
    run_sha256: str = Field(description="Of the file that the station uploaded.")
    edition: str = Field(description="A hash that changes if the file to download does.")

    @classmethod
    def read(cls, row: Row) -> Self:
        edition = file_edition(row["run_sha256"], row["intended_text"])
        return super().read(row | {"edition": edition})

    def add_stage_levels(self, labeller: Labeller) -> None:
        self.levels |= labeller.of_stages(self.protocol, self.protocol_version, [self.stage])


@router.get(
    "/{slug}/results/recordings",
    response={200: Page[RecordingFacts], **REFUSALS},
    openapi_extra=CSV_TOO,
)
def list_recordings(
    request: AnalystRequest, slug: str, filters: Query[RecordingFilter], paging: Query[PagingWhere]
) -> HttpResponseBase:
    """An item for each checked run, practice and rests too. Those that count can be downloaded."""
    study = study_of(request, slug)
    labeller = Labeller(study, paging.where, RUNS)
    return listing(request, RecordingFacts, study_recordings(study), filters, paging, labeller)


@router.get(
    "/{slug}/recordings/{run_id}/file",
    response={200: None, **REFUSALS},
    openapi_extra={"responses": {200: BYTES}},
)
def fetch_recording(request: AnalystRequest, slug: str, run_id: UUID) -> HttpResponseBase:
    """The run as an `.oddrun` file, without its models and the operator's words.

    Only a run that the export has is given.
    The header `Oddball-SHA256` has its hash. The download goes into the study's audit trail.
    """
    study = study_of(request, slug)
    refuse_unknown_parameters(request)
    if (run := study_recordings(study).filter(pk=run_id).first()) is None:
        raise NotFoundError("unknown-run", f"The study has no recording {run_id}.")
    if not runs_exported(study, subjects_chosen(study)).filter(pk=run_id).exists():
        raise NotFoundError(
            "run-left-out",
            f"The run {run_id} does not count in the study, so its EEG is not given.",
        )
    return run_download(request, run, actor=token_named(request))
