"""A study's reports: asking for one, following it and downloading it."""

from datetime import datetime
from typing import Any, Self

from django.http import HttpResponse
from ninja import Body, Router, Status
from pydantic import BaseModel, Field

from p300.messages import Problem
from studyserver.reporting.study_reports.files import report_download
from studyserver.reporting.study_reports.options import ReportOptions
from studyserver.reporting.study_reports.selectors import (
    Standing,
    State,
    report_standing,
    study_standings,
)
from studyserver.reporting.study_reports.services import report_request
from studyserver.web.api.auth import (
    REFUSALS,
    AnalystAuth,
    AnalystRequest,
    refuse_unknown_parameters,
    study_of,
    token_named,
)
from studyserver.web.api.exports import ARCHIVE

router = Router(auth=AnalystAuth())


class ReportFacts(BaseModel):
    id: int
    state: State = Field(description="It can be downloaded while this is `done`.")
    progress: float = Field(description="From 0 to 1.")
    step: str = Field(description="What is being made.")
    problem: str = Field(description="Why it has failed, is withheld or was removed.")
    failures: list[str] = Field(description="The parts that it lacks because they failed.")
    out_of_date: bool
    changes: list[str] = Field(description="Why it is out of date.")
    options: dict[str, Any]
    made_from: dict[str, str]
    fingerprint: str | None = Field(description="Of the study as it stood.")
    simulated: bool
    format: int
    sha256: str | None = Field(description="Of the ZIP file.")
    size: int | None
    created_at: datetime
    finished_at: datetime | None

    @classmethod
    def of(cls, standing: Standing) -> Self:
        report = standing.report
        derived = {
            "state": standing.state,
            "problem": standing.problem,
            "out_of_date": bool(standing.changes),
            "changes": standing.changes,
            "made_from": dict(report.made_from),
            "fingerprint": standing.basis.fingerprint if standing.basis else None,
            "sha256": report.sha256 or None,
        }
        return cls.model_validate(vars(report) | derived)


class Reports(BaseModel):
    items: list[ReportFacts]
    count: int


@router.get("/{slug}/reports", response={200: Reports, **REFUSALS})
def list_reports(request: AnalystRequest, slug: str) -> Reports:
    """All the reports that the study keeps, newest first."""
    study = study_of(request, slug)
    refuse_unknown_parameters(request)
    items = [ReportFacts.of(one) for one in study_standings(study)]
    return Reports(items=items, count=len(items))


@router.post(
    "/{slug}/reports", response={200: ReportFacts, 202: ReportFacts, 429: Problem, **REFUSALS}
)
def ask_for_report(
    request: AnalystRequest, slug: str, options: Body[ReportOptions | None] = None
) -> Status[ReportFacts]:
    """Have a worker make a report. The body may be left out.

    If one with these options is being made, or is current, that one is the reply. The status is
    202 until it is done.
    """
    study = study_of(request, slug)
    refuse_unknown_parameters(request)
    report, _ = report_request(
        study=study, options=options or ReportOptions(), actor=token_named(request)
    )
    standing = report_standing(study=study, report_id=report.pk)
    return Status(202 if standing.is_under_way else 200, ReportFacts.of(standing))


@router.get("/{slug}/reports/{report_id}", response={200: ReportFacts, **REFUSALS})
def follow_report(request: AnalystRequest, slug: str, report_id: int) -> ReportFacts:
    """A report's progress, and then whether it is out of date."""
    return ReportFacts.of(_standing(request, slug, report_id))


@router.get(
    "/{slug}/reports/{report_id}/download",
    response={200: None, **REFUSALS},
    openapi_extra={"responses": {200: ARCHIVE}},
)
def download_report(request: AnalystRequest, slug: str, report_id: int) -> HttpResponse:
    """A ZIP file of `report.html`, `methods.md`, `figures/`, `tables/` and `manifest.json`."""
    return report_download(_standing(request, slug, report_id), actor=token_named(request))


def _standing(request: AnalystRequest, slug: str, report_id: int) -> Standing:
    study = study_of(request, slug)
    refuse_unknown_parameters(request)
    return report_standing(study=study, report_id=report_id)
