"""A paper's tables and tests, each in one request."""

from typing import Any

from django.http import StreamingHttpResponse
from ninja import Query, Router

from studyserver.reporting.factors.catalogue import Factors
from studyserver.reporting.group_statistics import selectors
from studyserver.reporting.group_statistics.chance import Chance
from studyserver.reporting.group_statistics.comparisons import Comparison
from studyserver.reporting.group_statistics.queries import (
    AggregateQuery,
    ComparisonQuery,
    RatingQuery,
    TableQuery,
)
from studyserver.reporting.group_statistics.ratings import Rating
from studyserver.reporting.group_statistics.selectors import Table
from studyserver.reporting.group_statistics.sheets import table_csv
from studyserver.reporting.group_statistics.tables import Aggregate
from studyserver.web.api.auth import (
    REFUSALS,
    AnalystAuth,
    AnalystRequest,
    refuse_unknown_parameters,
    study_of,
)
from studyserver.web.api.listing import CSV_TOO

router = Router(auth=AnalystAuth())

Reply = Table[Any] | StreamingHttpResponse


def _route(path: str, table: type) -> Any:
    return router.get(
        f"/{{slug}}/results/{path}", response={200: table, **REFUSALS}, openapi_extra=CSV_TOO
    )


@_route("aggregates", Table[Aggregate])
def aggregate_results(request: AnalystRequest, slug: str, query: Query[AggregateQuery]) -> Reply:
    """Mean, SD and 95% confidence interval over subjects, whose own runs are pooled first.

    Whatever `by` says, groups also differ in simulated, reanalysis, task, mode and language_prior.
    An interval is cut off at the ends of its measure's range.
    """
    table = selectors.study_aggregates(known=_factors(request, slug, query), query=query)
    return _reply(request, table, query, f"{slug}-aggregates")


@_route("comparisons", Table[Comparison])
def compare_results(request: AnalystRequest, slug: str, query: Query[ComparisonQuery]) -> Reply:
    """Tests of one factor, or of two with their interaction, with an optional covariate.

    The data decide whether a factor is within or between subjects. One factor within subjects
    has Wilcoxon's tests and Friedman's; `design` has all the others, and their effect sizes.
    There is an item for each group of the other factors.
    """
    table = selectors.study_comparisons(known=_factors(request, slug, query), query=query)
    return _reply(request, table, query, f"{slug}-comparisons")


@_route("comparisons/chance", Table[Chance])
def compare_with_chance(request: AnalystRequest, slug: str, query: Query[AggregateQuery]) -> Reply:
    """Accuracy against guessing, for each subject and for each group."""
    table = selectors.study_chance(known=_factors(request, slug, query), query=query)
    return _reply(request, table, query, f"{slug}-chance")


@_route("ratings", Table[Rating])
def list_ratings(request: AnalystRequest, slug: str, query: Query[RatingQuery]) -> Reply:
    """Each scale and number of the questionnaires, beside the same subjects' performance.

    Filters that only a run can meet, such as `word` and `mode`, narrow the performance alone.
    """
    table = selectors.study_ratings(known=_factors(request, slug, query), query=query)
    return _reply(request, table, query, f"{slug}-ratings")


def _factors(request: AnalystRequest, slug: str, query: TableQuery) -> Factors:
    study = study_of(request, slug)
    refuse_unknown_parameters(request, query)
    return Factors(study)


def _reply(request: AnalystRequest, table: Table[Any], query: TableQuery, name: str) -> Reply:
    preferred = request.get_preferred_type(["application/json", "text/csv"])
    wanted = query.format or ("csv" if preferred == "text/csv" else "json")
    return table_csv(table, name) if wanted == "csv" else table
