"""The lists of the Results API. Each is in the order that its items were made."""

from functools import partial
from typing import Any

from django.http import HttpResponseBase
from ninja import Query, Router

from studyserver.pipeline.run_results.counts import stored_count
from studyserver.pipeline.run_results.filters import (
    AnswerFilter,
    ModelFilter,
    ParadigmFilter,
    ResultFilter,
    SelectionFilter,
    SessionFilter,
    SubjectFilter,
)
from studyserver.pipeline.run_results.selectors import all_results, all_selections, narrowed_first
from studyserver.reporting import listings as sources
from studyserver.web.api.auth import (
    REFUSALS,
    AnalystAuth,
    AnalystRequest,
    refuse_unknown_parameters,
    study_of,
)
from studyserver.web.api.items.erps import ErpFilter, Erps
from studyserver.web.api.items.records import ModelFacts, SessionFacts, StudyFacts, SubjectFacts
from studyserver.web.api.items.runs import RunFigures, SelectionOutcome
from studyserver.web.api.items.series import Answers, Curves
from studyserver.web.api.listing import CSV_TOO, Page, Paging, listing

router = Router(auth=AnalystAuth())


def _list_route(name: str, page: type) -> Any:
    replies = {200: page, **REFUSALS}
    return router.get(f"/{{slug}}/results/{name}", response=replies, openapi_extra=CSV_TOO)


@router.get("", response={200: Page[StudyFacts], **REFUSALS})
def list_studies(request: AnalystRequest) -> Page[StudyFacts]:
    """The one study that this token reads. Its `slug` goes in the other routes' addresses."""
    refuse_unknown_parameters(request)
    study = StudyFacts.model_validate(request.auth, from_attributes=True)
    return Page[StudyFacts](items=[study], count=1, next=None)


@_list_route("selections", Page[SelectionOutcome])
def list_selections(
    request: AnalystRequest, slug: str, filters: Query[SelectionFilter], paging: Query[Paging]
) -> HttpResponseBase:
    """An item for each selection and mode: what was meant, what was chosen, and how fast."""
    study = study_of(request, slug)
    rows = all_selections(study=study, reanalysis=filters.reanalysis)
    rows = narrowed_first(rows, study=study, filters=filters)
    count = partial(stored_count, "selections", study, filters, paging.left_out)
    return listing(request, SelectionOutcome, rows, filters, paging, count)


@_list_route("runs", Page[RunFigures])
def list_runs(
    request: AnalystRequest, slug: str, filters: Query[ResultFilter], paging: Query[Paging]
) -> HttpResponseBase:
    """An item for each run and mode. Only a run that was decided live has an online one."""
    study = study_of(request, slug)
    rows = all_results(study=study, reanalysis=filters.reanalysis)
    rows = narrowed_first(rows, study=study, filters=filters)
    count = partial(stored_count, "results", study, filters, paging.left_out)
    return listing(request, RunFigures, rows, filters, paging, count)


@_list_route("sessions", Page[SessionFacts])
def list_study_sessions(
    request: AnalystRequest, slug: str, filters: Query[SessionFilter], paging: Query[Paging]
) -> HttpResponseBase:
    """An item for each visit, whatever its state. Notes and reasons are not given."""
    rows = sources.study_sessions(study_of(request, slug))
    return listing(request, SessionFacts, rows, filters, paging)


@_list_route("subjects", Page[SubjectFacts])
def list_subjects(
    request: AnalystRequest, slug: str, filters: Query[SubjectFilter], paging: Query[Paging]
) -> HttpResponseBase:
    """An item for each subject, by code. Names, contacts and screening are never given."""
    rows = sources.study_subjects(study_of(request, slug))
    return listing(request, SubjectFacts, rows, filters, paging)


@_list_route("models", Page[ModelFacts])
def list_models(
    request: AnalystRequest, slug: str, filters: Query[ModelFilter], paging: Query[Paging]
) -> HttpResponseBase:
    """An item for each version of each model. One that learned from an excluded run is left out."""
    rows = sources.study_models(study_of(request, slug))
    return listing(request, ModelFacts, rows, filters, paging)


@_list_route("answers", Page[Answers])
def list_answers(
    request: AnalystRequest, slug: str, filters: Query[AnswerFilter], paging: Query[Paging]
) -> HttpResponseBase:
    """An item for each filled-in questionnaire, and in CSV a row for each answer.

    Free text is withheld, because it may name someone.
    """
    rows = sources.study_responses(study_of(request, slug))
    return listing(request, Answers, rows, filters, paging)


@_list_route("erps", Page[Erps])
def list_erps(
    request: AnalystRequest, slug: str, filters: Query[ErpFilter], paging: Query[Paging]
) -> HttpResponseBase:
    """Target and non-target averages, for each paradigm of each session that has ended.

    All stages are pooled, unless you choose among them or split by them.
    CSV has a row for each channel and time.
    """
    rows = sources.study_averages(study_of(request, slug), filters.reanalysis)
    return listing(request, Erps, rows, filters, paging)


@_list_route("curves", Page[Curves])
def list_curves(
    request: AnalystRequest, slug: str, filters: Query[ParadigmFilter], paging: Query[Paging]
) -> HttpResponseBase:
    """Accuracy and ITR by number of cycles, for each paradigm of each session that has ended.

    CSV has a row for each stage and number of cycles.
    """
    rows = sources.study_analyses(study_of(request, slug))
    return listing(request, Curves, rows, filters, paging)
