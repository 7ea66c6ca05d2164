from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, Self

from django.db.models import Count, OuterRef, Q, QuerySet, Subquery

from studyserver.access.studies.models import Study
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.reanalysis.models import Part, Reanalysis
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import runs_counted

State = Literal["running", "failed", "cancelled", "done"]


@dataclass(frozen=True)
class Progress:
    """How many of a reanalysis's parts are in each state."""

    waiting: int
    failed: int
    done: int
    left_out: int
    cancelled: int

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Self:
        return cls(*(row[f"n_{field.name}"] for field in fields(cls)))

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


def study_reanalyses(study: Study) -> QuerySet[Any]:
    """The study's reanalyses, with the counts that `Progress.of` reads.

    Parts are counted on reading, so that jobs do not contend for a counter.
    """
    states = {state.name.lower(): Q(parts__state=state) for state in Part.State}
    failed = Q(parts__pk__in=_failed_jobs().values("item"))
    states |= {"failed": states["waiting"] & failed, "waiting": states["waiting"] & ~failed}
    counts = {f"n_{name}": Count("parts", filter=holds) for name, holds in states.items()}
    return study.reanalyses.annotate(**counts).order_by("-id")


def progress_of(reanalysis: Reanalysis) -> Progress:
    return Progress.of(vars(study_reanalyses(reanalysis.study).get(pk=reanalysis.pk)))


def parts_with_remarks(reanalysis: Reanalysis) -> QuerySet[Part]:
    """The parts that failed, were left out or have notes. `error` is that of a failed job."""
    error = _failed_jobs().filter(item=OuterRef("pk")).values("error")[:1]
    return (
        reanalysis.parts.filter(
            Q(pk__in=_failed_jobs().values("item")) | ~Q(problem="") | ~Q(notes=[])
        )
        .annotate(error=Subquery(error))
        .select_related("session__subject")
        .order_by("-state", "id")
    )


def _failed_jobs() -> QuerySet[Job]:
    return Job.objects.filter(kind=Job.Kind.REANALYSE, state=Job.State.FAILED)
