"""The four tables of a study. The API and the Results page both get theirs here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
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
from studyserver.reporting.group_statistics.factors import Key, with_splits
from studyserver.reporting.group_statistics.queries import (
    AggregateQuery,
    ComparisonQuery,
    RatingFactor,
    RatingQuery,
    TableQuery,
)
from studyserver.reporting.group_statistics.ratings import Rating, beside_performance, rated
from studyserver.reporting.group_statistics.scope import Omission, Scope, study_scope
from studyserver.reporting.group_statistics.sums import Groups, prior_ranks_pooled, results_pooled
from studyserver.reporting.group_statistics.tables import Aggregate, aggregate

Item = TypeVar("Item")


class Table(BaseModel, Generic[Item]):
    items: list[Item]
    count: int
    left_out: list[Omission] = Field(description="All that the figures do not count, and why.")
    note: str = Field(description="The filters that were given, if they leave no items.")
    out_of_date: bool = Field(description="Whether a result behind it is being computed again.")


@dataclass(frozen=True)
class Reading:
    """A study's results in groups, and what else a table needs to know of them."""

    scope: Scope
    factors: Sequence[str]
    groups: Groups

    def chances(self, keys: Iterable[Key]) -> list[Chance]:
        """Test these groups against chance."""
        groups = {key: self.groups[key] for key in keys}
        helped = any(dict(key)["language_prior"] for key in groups)
        ranks = prior_ranks_pooled(self.scope.results(), self.factors) if helped else {}
        return against_chance(groups, ranks)


def study_reading(
    *, study: Study, query: TableQuery, by: Sequence[str], analyses: Sequence[str] = ()
) -> Reading:
    scope = study_scope(study=study, query=query, factors=by, levels=analyses)
    factors = with_splits(by)
    return Reading(scope, factors, results_pooled(scope.counted(by), factors))


def study_aggregates(*, study: Study, query: AggregateQuery) -> Table[Aggregate]:
    read = study_reading(study=study, query=query, by=query.by)
    return _table([aggregate(*group) for group in read.groups.items()], query, read.scope)


def study_chance(*, study: Study, query: AggregateQuery) -> Table[Chance]:
    read = study_reading(study=study, query=query, by=query.by)
    return _table(read.chances(read.groups), query, read.scope)


def study_ratings(*, study: Study, query: RatingQuery) -> Table[Rating]:
    samples, unrated = rated(study=study, query=query, by=query.by, question=query.question)
    read = study_reading(study=study, query=query, by=query.by)
    return _table(beside_performance(samples, read.groups, query.by), query, read.scope, unrated)


def study_comparisons(*, study: Study, query: ComparisonQuery) -> Table[Comparison]:
    by = [*query.by, query.between]
    if "subject" in by:
        raise InputError("A comparison pairs its values by subject, so it cannot be by=subject.")
    if query.measure == "rating":
        _refuse_what_ratings_lack(query, by)
        samples, unrated = rated(study=study, query=query, by=by, question=query.question)
        scope = None
    else:
        if query.between == "when" or query.question is not None:
            raise InputError("`between=when` and `question` go with `measure=rating`.")
        analyses = query.levels if query.between == "reanalysis" else []
        if query.between == "reanalysis" and not analyses and query.reanalysis is None:
            raise InputError("Say which reanalysis to compare with the original: reanalysis=ID.")
        read = study_reading(study=study, query=query, by=by, analyses=analyses)
        samples, unrated, scope = measured(read.groups, query.measure), [], read.scope
    items = compare(samples, query.between, query.levels, query.alternative)
    return _table(items, query, scope, unrated)


def _refuse_what_ratings_lack(query: ComparisonQuery, by: Sequence[str]) -> None:
    of_results = [
        name for name in ResultFilter.model_fields if name not in ParadigmFilter.model_fields
    ]
    lacking = [name for name in by if name not in (*get_args(RatingFactor), "when", "simulated")]
    lacking += [name for name in of_results if getattr(query, name) is not None]
    if lacking:
        raise InputError(f"A rating belongs to a session, not to a run, so it has no {lacking[0]}.")


def _table(
    items: list[Item], query: TableQuery, scope: Scope | None, unrated: Sequence[Omission] = ()
) -> Table[Item]:
    """scope: the results behind the items, if any are."""
    names = {*ResultFilter.model_fields, "question"}
    filters = query.model_dump(mode="json", include=names, exclude_none=True)
    note = ""
    if filters and not items:
        asked = " and ".join(f"{name}={value}" for name, value in filters.items())
        note = f"Nothing that counts matches {asked}. A filter must match exactly, capitals too."
    return Table(
        items=items,
        count=len(items),
        left_out=[*unrated, *(scope.left_out() if scope else [])],
        note=note,
        out_of_date=scope is not None and scope.is_out_of_date(),
    )
