"""The database adds up results, and Python sees only a row for each group."""

from collections.abc import Sequence
from dataclasses import astuple
from itertools import chain
from typing import Any

from django.db.models import Case, Count, F, Q, QuerySet, Sum, Value, When
from django.db.models.functions import Greatest

from p300.statistics.pooling import SUMS, Tally

Row = tuple[Any, ...]

BEST_FIGURE = Case(
    When(accuracy__isnull=False, then=Value("accuracy")),
    When(auc__isnull=False, then=Value("auc")),
    default=Value(""),
)
_SCORED = Q(accuracy__isnull=False, n_selections__gt=0)
# A text typed in after free spelling may be shorter than the run, and a dot marks each gap.
_MAY_HAVE_GAPS = Q(target_text__contains="·")


def results_summed(results: QuerySet[Any], columns: Sequence[Any]) -> list[Row]:
    """Rows of the columns and then `SUMS`. A result with gaps gets a row of its own."""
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
    by = {f"by_{number}": column for number, column in enumerate(columns)}
    totals = {f"sum_{name}": sums[name] for name in SUMS}
    return unconverted(rows.order_by().values(**by).annotate(**totals).values_list(*by, *totals))


def unconverted(rows: QuerySet[Any, Any]) -> list[Row]:
    """As the driver gives them. Django's conversion of each value takes longer than the query."""
    chunks: Any = rows.query.get_compiler(rows.db).execute_sql()
    return list(chain.from_iterable(chunks))


def _sums() -> dict[str, Any]:
    n = F("n_selections")
    sums = {
        "runs": Count("pk"),
        "n": Sum(n, filter=_SCORED, default=0),
        "right": Sum(n * F("accuracy"), default=0.0),
        "steps": Sum(n * F("step_accuracy"), default=0.0),
        "steps_n": Sum(n, filter=Q(step_accuracy__isnull=False), default=0),
        # A plain oddball has an AUC, and may have no selections.
        "auc": Sum(Greatest(n, 1) * F("auc"), default=0.0),
        "auc_n": Sum(Greatest(n, 1), filter=Q(auc__isnull=False), default=0),
    }
    for time, rate in (("flashing", "theoretical"), ("total", "experimental")):
        speed = f"symbols_per_minute_{rate}"
        timed = _SCORED & Q(**{f"{speed}__gt": 0})
        sums[f"{time}_min"] = Sum(n / F(speed), filter=timed, default=0.0)
        sums[f"{time}_n"] = Sum(n, filter=timed, default=0)
    return sums


def _shares_known(results: QuerySet[Any]) -> dict[int, float]:
    """A run's figures are over the selections with a target, so only those may weigh."""
    rows = results.filter(_MAY_HAVE_GAPS, _SCORED).values_list("pk", "selections")
    return {
        pk: sum(one["target"] is not None for one in selections) / len(selections)
        if selections
        else 1.0
        for pk, selections in rows
    }
