"""Sum results in the database, so that Python sees only a row for each group."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from django.db.models import (
    Case,
    Count,
    ExpressionWrapper,
    F,
    Field,
    IntegerField,
    Q,
    QuerySet,
    Sum,
    Value,
    When,
)
from django.db.models.functions import Cast, Greatest

from p300.statistics.measures import MEASURES, Mean, Speed
from p300.statistics.pooling import SUMS, Tally

Row = tuple[Any, ...]

BEST_FIGURE = Case(
    When(accuracy__isnull=False, then=Value("accuracy")),
    When(auc__isnull=False, then=Value("auc")),
    When(n_targets__isnull=False, then=Value("n_targets")),
    When(idle_s__isnull=False, then=Value("idle_s")),
    default=Value(""),
)
_SCORED = Q(accuracy__isnull=False, n_selections__gt=0)
# A text typed in after free spelling may be shorter than the run, and a dot marks each gap.
_MAY_HAVE_GAPS = Q(target_text__contains="·")


def results_summed(results: QuerySet[Any], columns: Sequence[Any]) -> list[Row]:
    """Sum results by these columns. Each row has the columns and then `SUMS`.

    A result with unknown targets gets its own row, weighted by its known ones.
    """
    gapped = Case(When(_MAY_HAVE_GAPS & _SCORED, then="pk"))
    shares: dict[int, float] = {}
    rows, end = [], len(columns)
    for row in grouped(results, [*columns, gapped], _sums()):
        key, pk, sums = row[:end], row[end], row[end + 1 :]
        if pk is not None:
            shares = shares or _shares_known(results)
            sums = astuple(Tally(*sums).part(shares.get(pk, 1.0)))
        rows.append(key + sums)
    return rows


def grouped(rows: QuerySet[Any], columns: Sequence[Any], sums: dict[str, Any]) -> list[Row]:
    """Group the rows by the columns. Return each group's columns and then its `SUMS`."""
    by = {f"by_{number}": column for number, column in enumerate(columns)}
    # With no type of field, Django skips converting each sum, which the driver has done already.
    totals = {f"sum_{name}": ExpressionWrapper(sums[name], Field()) for name in SUMS}
    return list(rows.order_by().values(**by).annotate(**totals).values_list(*by, *totals))


def _sums() -> dict[str, Any]:
    """The SQL for each of `SUMS`, from the measures' pooling rules."""
    n = F("n_selections")
    sums: dict[str, Any] = {"runs": Count("pk")}
    for name, measure in MEASURES.items():
        rule = measure.pooling
        if isinstance(rule, Mean):
            by = n if rule.by == "n_selections" else Cast(rule.by or Value(1), IntegerField())
            weight = Greatest(by, rule.min_weight) if rule.min_weight else by
            sums[rule.total] = Sum(weight * F(name), default=0.0)
            sums[rule.weight] = Sum(weight, filter=Q((f"{name}__isnull", False)), default=0)
        elif isinstance(rule, Speed):
            timed = _SCORED & Q((f"{name}__gt", 0))
            sums[rule.total] = Sum(n / F(name), filter=timed, default=0.0)
            sums[rule.weight] = Sum(n, filter=timed, default=0)
    return sums


def _shares_known(results: QuerySet[Any]) -> dict[int, float]:
    """For each result that may have unknown targets, the share of its targets that are known."""
    rows = results.filter(_MAY_HAVE_GAPS, _SCORED).values_list("pk", "selections")
    return {
        pk: sum(one["target"] is not None for one in selections) / len(selections)
        if selections
        else 1.0
        for pk, selections in rows
    }
