"""The four tables of a study. The API and the Results page both get theirs here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import BaseModel, Field

from p300.errors import InputError
from studyserver.pipeline.run_results.filters import ParadigmFilter, ResultFilter
from studyserver.reporting.factors.base import Factor, Key
from studyserver.reporting.factors.built_in import BUILT_IN, with_splits
from studyserver.reporting.factors.catalogue import Factors
from studyserver.reporting.group_statistics.chance import Chance, against_chance
from studyserver.reporting.group_statistics.comparisons import (
    Comparison,
    compare,
    measured,
)
from studyserver.reporting.group_statistics.covariates import covariate_of
from studyserver.reporting.group_statistics.queries import (
    OF_RATINGS,
    AggregateQuery,
    ComparisonQuery,
    RatingQuery,
    TableQuery,
)
from studyserver.reporting.group_statistics.ratings import Rating, beside_performance, rated
from studyserver.reporting.group_statistics.scope import Omission, Scope, study_scope
from studyserver.reporting.group_statistics.sums import Groups, prior_ranks_pooled, results_pooled
from studyserver.reporting.group_statistics.tables import Aggregate, aggregate

Item = TypeVar("Item")
_WHEN = Factor("when", "When it was asked", "session", lambda _: None)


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
    factors: Sequence[Factor]
    groups: Groups

    def chances(self, keys: Iterable[Key]) -> list[Chance]:
        """Test these groups against chance."""
        groups = {key: self.groups[key] for key in keys}
        helped = any(dict(key)["language_prior"] for key in groups)
        ranks = prior_ranks_pooled(self.scope.results(), self.factors) if helped else {}
        return against_chance(groups, ranks)


def study_reading(
    *, known: Factors, query: TableQuery, by: Sequence[Factor], analyses: Sequence[str] = ()
) -> Reading:
    scope = study_scope(known=known, query=query, factors=_keys(by), levels=analyses)
    factors = with_splits(by)
    return Reading(scope, factors, results_pooled(scope.counted(_keys(by)), factors))


def study_aggregates(*, known: Factors, query: AggregateQuery) -> Table[Aggregate]:
    read = study_reading(known=known, query=query, by=known.listed(query.by))
    return _table([aggregate(*group) for group in read.groups.items()], query, read.scope)


def study_chance(*, known: Factors, query: AggregateQuery) -> Table[Chance]:
    read = study_reading(known=known, query=query, by=known.listed(query.by))
    return _table(read.chances(read.groups), query, read.scope)


def study_ratings(*, known: Factors, query: RatingQuery) -> Table[Rating]:
    by = known.listed(query.by)
    _refuse_for_ratings([one.key for one in by if not ratings_have(one)])
    samples, unrated = rated(known=known, query=query, by=_keys(by), question=query.question)
    read = study_reading(known=known, query=query, by=by)
    return _table(beside_performance(samples, read.groups, _keys(by)), query, read.scope, unrated)


def study_comparisons(*, known: Factors, query: ComparisonQuery) -> Table[Comparison]:
    tested = _tested(known, query)
    between, crossed = tested[0], tested[1] if query.crossed else None
    by = list(dict.fromkeys([*known.listed(query.by), *tested]))
    if "subject" in _keys(by):
        raise InputError("A comparison pairs its values by subject, so it cannot be by=subject.")
    covariate = covariate_of(known, query.covariate)
    if query.measure == "rating":
        lacking = [one.key for one in by if not (ratings_have(one) or one is _WHEN)]
        of_runs = (
            key for key in ResultFilter.model_fields if key not in ParadigmFilter.model_fields
        )
        _refuse_for_ratings(lacking + [key for key in of_runs if getattr(query, key) is not None])
        samples, unrated = rated(known=known, query=query, by=_keys(by), question=query.question)
        scope = None
    else:
        if _WHEN in tested or query.question is not None:
            raise InputError("`between=when` and `question` go with `measure=rating`.")
        analyses = query.levels if between.key == "reanalysis" else []
        if "reanalysis" in _keys(tested) and not analyses and query.reanalysis is None:
            raise InputError("Say which reanalysis to compare with the original: reanalysis=ID.")
        read = study_reading(known=known, query=query, by=by, analyses=analyses)
        samples, unrated, scope = measured(read.groups, query.measure), [], read.scope
    items = compare(
        samples, between, query.levels, query.alternative, crossed=crossed, covariate=covariate
    )
    return _table(items, query, scope, unrated)


def ratings_have(factor: Factor) -> bool:
    return factor.key in (*OF_RATINGS, "simulated") or factor.key not in BUILT_IN


def _tested(known: Factors, query: ComparisonQuery) -> list[Factor]:
    names = [query.between, query.crossed] if query.crossed else [query.between]
    tested = [_WHEN if name == _WHEN.key else known.named(name) for name in names]
    if len(set(tested)) < len(tested):
        raise InputError("`between` and `crossed` name the same factor. Name two, or only one.")
    if "simulated" in _keys(tested):
        raise InputError("Simulated results are no evidence, so they are not tested against real.")
    return tested


def _keys(factors: Iterable[Factor]) -> list[str]:
    return [factor.key for factor in factors]


def _refuse_for_ratings(lacking: Sequence[str]) -> None:
    if lacking:
        raise InputError(f"A rating belongs to a session, not to a run, so it has no {lacking[0]}.")


def _table(
    items: list[Item], query: TableQuery, scope: Scope | None, unrated: Sequence[Omission] = ()
) -> Table[Item]:
    """scope: the results behind the items, if any are."""
    names = {*ResultFilter.model_fields, "question"}
    filters = query.model_dump(mode="json", include=names, exclude_none=True)
    note = ""
    if (filters or query.where) and not items:
        asked = " and ".join(
            [*(f"{name}={value}" for name, value in filters.items()), *query.where]
        )
        note = f"Nothing that counts matches {asked}. A filter must match exactly, capitals too."
    return Table(
        items=items,
        count=len(items),
        left_out=[*unrated, *(scope.left_out() if scope else [])],
        note=note,
        out_of_date=scope is not None and scope.is_out_of_date(),
    )
