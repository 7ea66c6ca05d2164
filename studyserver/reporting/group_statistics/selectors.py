"""The four tables of a study. The API and the Results page both get theirs here."""

from collections.abc import Sequence
from typing import Generic, TypeVar, get_args

from pydantic import BaseModel, Field

from p300.errors import InputError
from studyserver.access.studies.models import Study
from studyserver.pipeline.run_results.filters import ParadigmFilter, ResultFilter
from studyserver.reporting.group_statistics.comparisons import (
    Chance,
    Comparison,
    against_chance,
    compare,
    measured,
)
from studyserver.reporting.group_statistics.factors import with_splits
from studyserver.reporting.group_statistics.queries import (
    AggregateQuery,
    ComparisonQuery,
    RatingFactor,
    RatingQuery,
    TableQuery,
)
from studyserver.reporting.group_statistics.ratings import Rating, beside_performance, rated
from studyserver.reporting.group_statistics.scope import Omission, study_scope
from studyserver.reporting.group_statistics.sums import Groups, results_pooled
from studyserver.reporting.group_statistics.tables import Aggregate, aggregate

Item = TypeVar("Item")


class Table(BaseModel, Generic[Item]):
    items: list[Item]
    count: int
    left_out: list[Omission] = Field(description="All that the figures do not count, and why.")
    note: str = Field(description="The filters that were given, if they leave no items.")


def study_groups(
    *, study: Study, query: TableQuery, by: Sequence[str], analyses: Sequence[str] = ()
) -> tuple[Groups, list[Omission]]:
    scope = study_scope(study=study, query=query, factors=by, levels=analyses)
    return results_pooled(scope.counted(by), with_splits(by)), scope.left_out()


def study_aggregates(*, study: Study, query: AggregateQuery) -> Table[Aggregate]:
    groups, left_out = study_groups(study=study, query=query, by=query.by)
    return _table([aggregate(key, pools) for key, pools in groups.items()], left_out, query)


def study_chance(*, study: Study, query: AggregateQuery) -> Table[Chance]:
    groups, left_out = study_groups(study=study, query=query, by=query.by)
    return _table(against_chance(groups), left_out, query)


def study_ratings(*, study: Study, query: RatingQuery) -> Table[Rating]:
    values, unrated = rated(study=study, query=query, by=query.by, question=query.question)
    groups, left_out = study_groups(study=study, query=query, by=query.by)
    return _table(beside_performance(values, groups, query.by), unrated + left_out, query)


def study_comparisons(*, study: Study, query: ComparisonQuery) -> Table[Comparison]:
    by = [*query.by, query.between]
    if "subject" in by:
        raise InputError("A comparison pairs its values by subject, so it cannot be by=subject.")
    if query.measure == "rating":
        _refuse_what_ratings_lack(query, by)
        values, left_out = rated(study=study, query=query, by=by, question=query.question)
    else:
        if query.between == "when" or query.question is not None:
            raise InputError("`between=when` and `question` go with `measure=rating`.")
        analyses = query.levels if query.between == "reanalysis" else []
        if query.between == "reanalysis" and not analyses and query.reanalysis is None:
            raise InputError("Say which reanalysis to compare with the original: reanalysis=ID.")
        groups, left_out = study_groups(study=study, query=query, by=by, analyses=analyses)
        values = measured(groups, query.measure)
    return _table(compare(values, query.between, query.levels, query.alternative), left_out, query)


def _refuse_what_ratings_lack(query: ComparisonQuery, by: Sequence[str]) -> None:
    of_results = [
        name for name in ResultFilter.model_fields if name not in ParadigmFilter.model_fields
    ]
    lacking = [name for name in by if name not in (*get_args(RatingFactor), "when", "simulated")]
    lacking += [name for name in of_results if getattr(query, name) is not None]
    if lacking:
        raise InputError(f"A rating belongs to a session, not to a run, so it has no {lacking[0]}.")


def _table(items: list[Item], left_out: list[Omission], query: TableQuery) -> Table[Item]:
    names = {*ResultFilter.model_fields, "question"}
    filters = query.model_dump(mode="json", include=names, exclude_none=True)
    note = ""
    if filters and not items:
        asked = " and ".join(f"{name}={value}" for name, value in filters.items())
        note = f"Nothing that counts matches {asked}. A filter must match exactly, capitals too."
    return Table(items=items, count=len(items), left_out=left_out, note=note)
