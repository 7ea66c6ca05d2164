from django.db.models import QuerySet

from studyserver.access.studies.models import Study
from studyserver.core.errors import NotFoundError
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.pipeline.run_results.filters import ResultFilter, Rows
from studyserver.pipeline.run_results.models import RunResult, Selection

Which = Reanalysis | int | None


def all_results(*, study: Study, reanalysis: Which = None) -> QuerySet[RunResult]:
    """The study's own results or those of a reanalysis, with the ones that are left out."""
    return RunResult.everything.filter(study=study, reanalysis=reanalysis_of(study, reanalysis))


def all_selections(*, study: Study, reanalysis: Which = None) -> QuerySet[Selection]:
    return Selection.objects.filter(study=study, reanalysis=reanalysis_of(study, reanalysis))


def run_results(*, study: Study, reanalysis: Which = None) -> QuerySet[RunResult]:
    """The results that count, oldest first."""
    return (
        all_results(study=study, reanalysis=reanalysis)
        .filter(left_out="")
        .select_related("run__session__subject", "run__session__protocol", "model")
        .defer("selections", "run__session__protocol__definition")
        .order_by("id")
    )


def narrowed_first(rows: Rows, *, study: Study, filters: ResultFilter) -> Rows:
    """Make the database look up the one subject, session or run that is asked for first.

    Left to itself it may walk through all the study's rows, because they are in the right order.
    """
    paths = filters.LOOKUPS
    few = {
        paths[name]: value
        for name in ("subject", "session_id", "run_id")
        if (value := getattr(filters, name)) is not None
    }
    if not few:
        return rows
    few[paths["subject"].removesuffix("code") + "study"] = study
    return rows.filter(pk__in=rows.model._base_manager.filter(**few).values("pk"))


def reanalysis_of(study: Study, reanalysis: Which) -> Reanalysis | None:
    if not isinstance(reanalysis, int):
        return reanalysis
    if found := study.reanalyses.filter(pk=reanalysis).first():
        return found
    raise NotFoundError("unknown-reanalysis", f"This study has no reanalysis {reanalysis}.")
