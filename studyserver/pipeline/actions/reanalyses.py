"""Start, cancel and retry a reanalysis.

It writes to nothing but its own parts, jobs and results.
"""

from collections.abc import Iterator
from typing import Any

from django.db import transaction
from django.utils import timezone

from p300.errors import InputError
from studyserver.access.studies.models import Study
from studyserver.core.errors import ConflictError, RefusalError
from studyserver.pipeline import workflow
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.services import job_retry
from studyserver.pipeline.reanalysis.changes import sentence, session_recipe
from studyserver.pipeline.reanalysis.models import MAX_NAME, Part, Reanalysis
from studyserver.pipeline.reanalysis.selectors import jobs_of, runs_to_reanalyse
from studyserver.planning.allocation.services import study_lock
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Subject

REASONS_SHOWN = 3


@transaction.atomic
def reanalysis_start(
    *,
    study: Study,
    name: str,
    method: dict[str, Any] | None = None,
    stopping: dict[str, Any] | None = None,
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
    }
    if twin := study.reanalyses.filter(**asked, parts__state=Part.State.WAITING).first():
        raise ConflictError(
            "under-way", f"“{twin.name}” has these settings and is not finished. See that one."
        )
    reanalysis = study.reanalyses.create(name=name, requested_by=str(actor), **asked)
    parts = list(_parts(reanalysis))
    if not parts:
        raise RefusalError("no-runs", "No run has been recorded with that protocol and paradigm.")
    if all(part.problem for part in parts):
        reasons = list(dict.fromkeys(part.problem for part in parts))[:REASONS_SHOWN]
        raise RefusalError("unsuitable", " ".join(["These settings suit no session.", *reasons]))
    waiting = [part.pk for part in Part.objects.bulk_create(parts) if not part.problem]
    workflow.reanalysis_started(study=study, part_ids=waiting)
    return reanalysis


@transaction.atomic
def reanalysis_cancel(*, reanalysis: Reanalysis) -> None:
    """Cancel the parts that wait.

    Results so far stay, and a job that is running finds its part cancelled and stores nothing.
    """
    parts = reanalysis.parts.all()
    if not parts.filter(state=Part.State.WAITING).update(state=Part.State.CANCELLED):
        raise ConflictError("finished", "This reanalysis has ended, so there is nothing to cancel.")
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


def _parts(reanalysis: Reanalysis) -> Iterator[Part]:
    runs = runs_to_reanalyse(reanalysis.study)
    if reanalysis.protocol:
        runs = runs.filter(session__protocol__name=reanalysis.protocol)
    if reanalysis.paradigm:
        runs = runs.filter(paradigm=reanalysis.paradigm)
    in_order = runs.order_by("session__subject__code", "session__visit", "paradigm")
    pairs = list(in_order.values_list("session", "paradigm").distinct())
    recorded = Session.objects.filter(subject__study=reanalysis.study).prefetch_related("protocol")
    sessions = {session.pk: session for session in recorded}
    problems: dict[object, str] = {}
    for session_id, paradigm in pairs:
        session = sessions[session_id]
        set_up = (session.protocol_id, paradigm, tuple(session.channels), session.rate_hz)
        if set_up not in problems:
            problems[set_up] = _problem(reanalysis, session, paradigm)
        yield Part(
            reanalysis=reanalysis,
            session=session,
            paradigm=paradigm,
            problem=problems[set_up],
            state=Part.State.LEFT_OUT if problems[set_up] else Part.State.WAITING,
        )


def _problem(reanalysis: Reanalysis, session: Session, paradigm: str) -> str:
    try:
        session_recipe(reanalysis=reanalysis, session=session, paradigm=paradigm)
    except InputError as error:
        return sentence(error)
    return ""
