from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from django.db.models import Count, OuterRef, Q, QuerySet, Subquery

from studyserver.jobs.models import Job
from studyserver.reanalysis.models import Part, Reanalysis
from studyserver.runs.models import StoredRun
from studyserver.runs.selectors import runs_counted
from studyserver.studies.models import Study

State = Literal["running", "failed", "cancelled", "done"]


@dataclass(frozen=True)
class Progress:
    """How many of a reanalysis's parts are in each state."""

    waiting: int
    failed: int
    done: int
    left_out: int
    cancelled: int

    @property
    def total(self) -> int:
        return self.waiting + self.failed + self.done + self.left_out + self.cancelled

    @property
    def finished(self) -> int:
        return self.done + self.left_out

    @property
    def state(self) -> State:
        if self.waiting:
            return "running"
        if self.failed:
            return "failed"
        return "cancelled" if self.cancelled else "done"


def runs_to_reanalyse(study: Study) -> QuerySet[StoredRun]:
    return runs_counted(StoredRun.objects.filter(session__subject__study=study))


def jobs_of(parts: QuerySet[Part]) -> QuerySet[Job]:
    return Job.objects.filter(kind=Job.Kind.REANALYSE, item__in=parts.values("pk"))


def with_progress(reanalyses: Iterable[Reanalysis]) -> list[tuple[Reanalysis, Progress]]:
    """Progress is counted when it is asked for, so that jobs have no counter to queue at."""
    rows = list(reanalyses)
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    groups = Part.objects.filter(reanalysis__in=rows).order_by().values_list("reanalysis", "state")
    failed = Count("pk", filter=_has_failed())
    for owner, state, n_parts, n_failed in groups.annotate(n=Count("pk"), n_failed=failed):
        counts[owner][state.replace("-", "_")] += n_parts - n_failed
        counts[owner]["failed"] += n_failed
    names = Progress.__dataclass_fields__
    return [(row, Progress(**{name: counts[row.pk][name] for name in names})) for row in rows]


def parts_with_remarks(reanalysis: Reanalysis) -> QuerySet[Part]:
    """Those that failed, were left out or have notes. `error` is that of a failed job."""
    error = _failed_jobs().filter(item=OuterRef("pk")).values("error")[:1]
    return (
        reanalysis.parts.filter(_has_failed() | ~Q(problem="") | ~Q(notes=[]))
        .annotate(error=Subquery(error))
        .select_related("session__subject")
        .order_by("-state", "id")
    )


def _failed_jobs() -> QuerySet[Job]:
    return Job.objects.filter(kind=Job.Kind.REANALYSE, state=Job.State.FAILED)


def _has_failed() -> Q:
    return Q(state=Part.State.WAITING, pk__in=_failed_jobs().values("item"))
