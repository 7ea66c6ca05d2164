"""The database adds up each subject's runs, so Python sees a row for each subject and group."""

from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from django.db.models import Case, Count, F, Q, QuerySet, Sum, When
from django.db.models.functions import Greatest

from p300.statistics.pooling import SUMS, Pool, Tally
from studyserver.aggregates.factors import COLUMNS, Key, Level, in_order
from studyserver.results.models import RunResult

Groups = dict[Key, dict[Any, Pool]]

NO_FIGURES = Q(accuracy=None, auc=None)
_SCORED = Q(accuracy__isnull=False, n_selections__gt=0)
# A text typed in after free spelling may be shorter than the run, and a dot marks each gap.
_MAY_HAVE_GAPS = Q(target_text__contains="·")


def results_pooled(
    results: QuerySet[RunResult], factors: Sequence[str], unit: str = "subject"
) -> Groups:
    """Each group's pools by `unit`, all in order."""
    # The unit is first because it tells most rows apart, which spares a sort most comparisons.
    columns = {f"by_{name}": COLUMNS[name] for name in (unit, "n_symbols", *factors)}
    sums = {f"sum_{name}": one for name, one in _sums().items()}
    levels = [f"by_{name}" for name in factors]
    found: QuerySet[RunResult, Any] = (
        results.exclude(NO_FIGURES)
        .order_by()
        .values(**columns, gapped=Case(When(_MAY_HAVE_GAPS, then="pk")))
        .annotate(**sums)
        .values_list(*dict.fromkeys([*columns, "gapped", *(f"sum_{name}" for name in SUMS)]))
    )
    rows = sorted(found, key=itemgetter(0))
    place = {name: number for number, name in enumerate([*columns, "gapped"])}
    size, gapped, places = place["by_n_symbols"], place["gapped"], [place[one] for one in levels]
    shares = _shares_known(results) if any(row[gapped] for row in rows) else {}
    pools: dict[tuple[Level, ...], dict[Any, Pool]] = defaultdict(lambda: defaultdict(Pool))
    for row in rows:
        tally = Tally(*[total or 0 for total in row[gapped + 1 :]])
        if row[gapped] in shares:
            tally = tally.part(shares[row[gapped]])
        pools[tuple([row[one] for one in places])][row[0]].add(row[size], tally)
    groups = {_key(factors, group): dict(pools[group]) for group in pools}
    return {key: groups[key] for key in sorted(groups, key=in_order)}


def _key(factors: Sequence[str], levels: Sequence[Level]) -> Key:
    return tuple(
        (name, level or None if name == "language_prior" else level)
        for name, level in zip(factors, levels, strict=True)
    )


def _sums() -> dict[str, Any]:
    n = F("n_selections")
    sums = {
        "runs": Count("pk"),
        "n": Sum(n, filter=_SCORED),
        "right": Sum(n * F("accuracy")),
        "steps": Sum(n * F("step_accuracy")),
        "steps_n": Sum(n, filter=Q(step_accuracy__isnull=False)),
        # A plain oddball has an AUC, and may have no selections.
        "auc": Sum(Greatest(n, 1) * F("auc")),
        "auc_n": Sum(Greatest(n, 1), filter=Q(auc__isnull=False)),
    }
    for time, rate in (("flashing", "theoretical"), ("total", "experimental")):
        speed = f"symbols_per_minute_{rate}"
        timed = _SCORED & Q(**{f"{speed}__gt": 0})
        sums[f"{time}_min"] = Sum(n / F(speed), filter=timed)
        sums[f"{time}_n"] = Sum(n, filter=timed)
    return sums


def _shares_known(results: QuerySet[RunResult]) -> dict[int, float]:
    """A run's figures are over the selections with a target, so only those may weigh."""
    rows = results.filter(_MAY_HAVE_GAPS, _SCORED).values_list("pk", "selections")
    return {
        pk: sum(one["target"] is not None for one in selections) / len(selections)
        for pk, selections in rows
        if selections
    }
