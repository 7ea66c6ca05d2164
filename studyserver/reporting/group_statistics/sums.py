"""Each subject's sums in each group, from stored tallies or from the results themselves."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.db.models import F, QuerySet, Sum

from p300.recordings.choosing import choosing_note
from p300.statistics.pooling import SUMS, Pools
from studyserver.pipeline.run_results.models import RunResult, SessionTally
from studyserver.pipeline.run_results.sums import Row, grouped, results_summed
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.reporting.factors.base import RUNS, Factor, Key, in_order
from studyserver.reporting.factors.built_in import COLUMNS
from studyserver.reporting.group_statistics.contents import Makeup, Source

_SOURCE = [F("session__protocol"), *map(F, Source._fields[1:])]
_RUNS = list(SUMS).index("runs")


@dataclass(frozen=True)
class Group:
    """Each subject's sums, and where they are from."""

    pools: Pools
    makeup: Makeup

    def among(self, subjects: Container[Any]) -> "Group":
        return Group(self.pools.among(subjects), self.makeup.among(subjects))


Groups = dict[Key, Group]
PriorRanks = dict[tuple[Key, str], list[int]]
"""By group and subject, the rank of each target in the language prior."""


def results_pooled(rows: QuerySet[Any], factors: Sequence[Factor], unit: str = "subject") -> Groups:
    """Group results or tallies by the factors, and pool each group by `unit`, in order."""
    # The unit is first because it tells most rows apart, which spares a sort most comparisons.
    columns = [COLUMNS[unit], COLUMNS["n_symbols"], *(factor.column(RUNS) for factor in factors)]
    middle, end = len(columns), len(columns) + len(_SOURCE)
    if rows.model is SessionTally:
        summed = grouped(rows, columns + _SOURCE, {name: Sum(name) for name in SUMS})
    else:
        summed = results_summed(rows, columns + _SOURCE)
    protocols = ProtocolVersion.objects.in_bulk({row[middle] for row in summed})
    source = cache(lambda facts: Source(protocols[facts[0]], *facts[1:]))
    found: dict[Row, list[Row]] = defaultdict(list)
    for row in summed:
        found[row[2:middle]].append(row)
    groups = {
        _key(factors, levels): Group(
            Pools([row[:2] + row[end:] for row in own]),
            Makeup([(row[0], source(row[middle:end]), row[end + _RUNS]) for row in own]),
        )
        for levels, own in found.items()
    }
    return {key: groups[key] for key in sorted(groups, key=in_order)}


def choosing_note_of(groups: Iterable[Group]) -> str:
    """What adaptive flashes mean for the figures of these groups, if any has them."""
    return choosing_note(one.chosen_by for group in groups for _, one, _ in group.makeup.entries)


def prior_ranks_pooled(results: QuerySet[RunResult], factors: Sequence[Factor]) -> PriorRanks:
    """Gather the ranks of the results that a language prior helped to decide."""
    columns = [COLUMNS["subject"], *(factor.column(RUNS) for factor in factors)]
    by = {f"by_{number}": column for number, column in enumerate(columns)}
    helped = results.exclude(language_prior="").exclude(accuracy=None).annotate(**by)
    found: PriorRanks = defaultdict(list)
    for ranks, subject, *levels in helped.values_list("prior_ranks", *by):
        found[_key(factors, levels), subject] += ranks
    return found


def _key(factors: Sequence[Factor], stored: Sequence[Any]) -> Key:
    return tuple((one.key, one.level(value)) for one, value in zip(factors, stored, strict=True))
