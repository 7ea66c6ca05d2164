"""How many results and selections each session has, so that a list need not count them all.

A session's counts are only ever made afresh from its rows, under its own lock. So they cannot
drift, and workers on different sessions never wait for each other.
"""

from typing import Literal

from django.db.models import Count, QuerySet, Sum

from studyserver.results.filters import ResultFilter, VisitFilter
from studyserver.results.models import RunResult, SessionCount
from studyserver.sessions.models import Session
from studyserver.studies.models import Study

BATCH_ROWS = 500
_KEPT_APART = ("session_id", "study_id", "reanalysis_id", "left_out", "mode", "simulated")
_COLUMNS = (*_KEPT_APART, "results", "selections")


class _CountFilter(ResultFilter):
    """One subject's or session's rows are few, so those are counted as they are."""

    LOOKUPS = {
        **{
            name: f"session__{VisitFilter.LOOKUPS[name]}"
            for name in ("visit", "protocol", "protocol_version", "station")
        },
        "mode": "mode",
        "simulated": "simulated",
    }


def counts_renew(sessions: QuerySet[Session]) -> None:
    """The caller holds the sessions' locks. Counts that are still true are not written."""
    found = (
        RunResult.everything.filter(session__in=sessions)
        .values(*_KEPT_APART)
        .annotate(n=Count("pk", distinct=True), n_rows=Count("selection_rows"))
    )
    true = set(found.values_list(*_KEPT_APART, "n", "n_rows"))
    rows = SessionCount.objects.filter(session__in=sessions).values_list("pk", *_COLUMNS)
    stored = {row[1:]: row[0] for row in rows}
    stale = [pk for row, pk in stored.items() if row not in true]
    for start in range(0, len(stale), BATCH_ROWS):
        SessionCount.objects.filter(pk__in=stale[start : start + BATCH_ROWS]).delete()
    SessionCount.objects.bulk_create(
        (SessionCount(**dict(zip(_COLUMNS, row, strict=True))) for row in true - stored.keys()),
        batch_size=BATCH_ROWS,
    )


def stored_count(
    what: Literal["results", "selections"], study: Study, filters: ResultFilter, left_out: bool
) -> int | None:
    """None if a filter asks for something that the counts do not keep apart."""
    asked = filters.model_dump(exclude_none=True)
    if asked.keys() - {"reanalysis", *_CountFilter.LOOKUPS}:
        return None
    counts = SessionCount.objects.filter(study=study, reanalysis=filters.reanalysis)
    counts = counts.exclude(left_out="") if left_out else counts.filter(left_out="")
    total: int = _CountFilter(**asked).apply(counts).aggregate(n=Sum(what, default=0))["n"]
    return total
