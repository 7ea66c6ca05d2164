"""Each subject's sums in each group, from stored tallies or from the results themselves."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.db.models import QuerySet, Sum

from p300.statistics.pooling import SUMS, Pools
from studyserver.pipeline.run_results.models import SessionTally
from studyserver.pipeline.run_results.sums import Row, grouped, results_summed
from studyserver.reporting.group_statistics.factors import COLUMNS, Key, Level, in_order

Groups = dict[Key, Pools]


def results_pooled(rows: QuerySet[Any], factors: Sequence[str], unit: str = "subject") -> Groups:
    """Group results or tallies by the factors, and pool each group by `unit`, in order."""
    # The unit is first because it tells most rows apart, which spares a sort most comparisons.
    columns = [COLUMNS[name] for name in (unit, "n_symbols", *factors)]
    if rows.model is SessionTally:
        summed = grouped(rows, columns, {name: Sum(name) for name in SUMS})
    else:
        summed = results_summed(rows, columns)
    found: dict[Row, list[Row]] = defaultdict(list)
    end = len(columns)
    for row in summed:
        found[row[2:end]].append(row[:2] + row[end:])
    groups = {_key(factors, levels): Pools(own) for levels, own in found.items()}
    return {key: groups[key] for key in sorted(groups, key=in_order)}


def _key(factors: Sequence[str], levels: Sequence[Level]) -> Key:
    return tuple(
        (name, level or None if name == "language_prior" else level)
        for name, level in zip(factors, levels, strict=True)
    )
