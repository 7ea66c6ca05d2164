"""Start, cancel and retry a reanalysis.

It writes to nothing but its own parts, jobs and results.
"""

from typing import Any

from django.db import transaction
from django.db.models import Exists, OuterRef
from django.utils import timezone

from p300.errors import listed
from studyserver.access.studies.models import Study
from studyserver.core.errors import ConflictError, RefusalError
from studyserver.pipeline import workflow
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.services import job_retry
from studyserver.pipeline.reanalysis.faults import reanalysis_faults
from studyserver.pipeline.reanalysis.models import MAX_NAME, Part, Reanalysis
from studyserver.pipeline.reanalysis.parts import parts_for
from studyserver.pipeline.reanalysis.selectors import jobs_of, runs_to_reanalyse
from studyserver.pipeline.run_results.models import RunResult
from studyserver.planning.allocation.services import study_lock
from studyserver.planning.subjects.models import Subject

REASONS_SHOWN = 3


@transaction.atomic
def reanalysis_start(
    *,
    study: Study,
    name: str,
    method: dict[str, Any] | None = None,
    stopping: dict[str, Any] | None = None,
    erp: dict[str, Any] | None = None,
    protocol: str = "",
    paradigm: str = "",
    actor: object = "",
) -> Reanalysis:
    """Queue a job for each session and paradigm that the settings suit, and refuse if none does."""
    if not 0 < len(name.strip()) <= MAX_NAME:
        raise RefusalError("invalid", f"A reanalysis needs a name of 1 to {MAX_NAME} characters.")
    study_lock(study_id=study.pk)  # Orders this against an erasure, and against a double click.
    asked = {
        "protocol": protocol,
        "paradigm": paradigm,
        "method": method or {},
        "stopping": stopping or {},
        "erp": erp or {},
    }
    if twin := study.reanalyses.filter(**asked, parts__state=Part.State.WAITING).first():
        raise ConflictError(
            "under-way", f"“{twin.name}” has these settings and is not finished. See that one."
        )
    reanalysis = study.reanalyses.create(name=name, requested_by=str(actor), **asked)
    parts = list(parts_for(reanalysis, runs_to_reanalyse(study)))
    if not parts:
        raise RefusalError("no-runs", "No run has been recorded with that protocol and paradigm.")
    if all(part.problem for part in parts):
        reasons = list(dict.fromkeys(part.problem for part in parts))[:REASONS_SHOWN]
        raise RefusalError("unsuitable", " ".join(["These settings suit no session.", *reasons]))
    if faults := reanalysis_faults(reanalysis):
        raise RefusalError("unsuitable", f"These settings suit no session: {listed(faults)}.")
    waiting = [part.pk for part in Part.objects.bulk_create(parts) if not part.problem]
    workflow.reanalysis_started(study=study, part_ids=waiting)
    return reanalysis


@transaction.atomic
def reanalysis_cancel(*, reanalysis: Reanalysis) -> None:
    """Cancel the parts that wait.

    Results so far stay, and are still made again when they are out of date. A job that is running
    finds its part cancelled and stores nothing.
    """
    parts = reanalysis.parts.all()
    waiting = parts.filter(state=Part.State.WAITING)
    results = RunResult.everything.filter(
        reanalysis=reanalysis, session=OuterRef("session"), paradigm=OuterRef("paradigm")
    )
    if not waiting.exclude(Exists(results)).update(state=Part.State.CANCELLED):
        state = "is only updating its results" if waiting.exists() else "has ended"
        raise ConflictError("finished", f"This reanalysis {state}, so there is nothing to cancel.")
    jobs_of(parts.filter(state=Part.State.CANCELLED)).delete()
    reanalysis.cancelled_at = timezone.now()
    reanalysis.save(update_fields=["cancelled_at"])


def reanalysis_retry(*, reanalysis: Reanalysis) -> None:
    failed = jobs_of(reanalysis.parts.all()).filter(state=Job.State.FAILED)
    if not sum(job_retry(job=job) for job in failed):
        raise ConflictError("not-failed", "Nothing has failed, so there is nothing to retry.")


def reanalyses_erase(*, subject: Subject) -> None:
    """Delete the subject's parts and their jobs.

    A job stores results only while its part exists, so none can arrive after this.
    """
    parts = Part.objects.filter(session__subject=subject)
    jobs_of(parts).delete()
    parts.delete()
