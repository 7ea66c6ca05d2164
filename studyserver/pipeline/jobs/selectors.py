from datetime import timedelta
from uuid import UUID

from django.db.models import Exists, Q, QuerySet
from django.utils import timezone

from studyserver.access.studies.models import Study
from studyserver.pipeline.jobs.models import PENDING, Job

STALLED_AFTER = timedelta(minutes=2)


def jobs_pending(*, study: Study | None = None) -> bool:
    """Whether any job is queued or running. A job queues its successors before it ends."""
    return _jobs(study).filter(state__in=PENDING).exists()


def session_is_busy(*, session_id: UUID) -> bool:
    """Whether work is left that the session's analyses must wait for."""
    pending = Job.objects.filter(session_id=session_id, state__in=PENDING)
    return pending.exclude(kind__in=[Job.Kind.SUMMARISE, Job.Kind.POOL]).exists()


def jobs_failed(*, study: Study | None = None) -> QuerySet[Job]:
    return _jobs(study).filter(state=Job.State.FAILED)


def jobs_stalled() -> QuerySet[Job]:
    """Jobs that have waited so long that the workers are probably down or too few.

    Bulk work may be long. Unless it has met trouble, it is not stalled while its queue moves.
    """
    now = timezone.now()
    since = now - STALLED_AFTER
    bulk = Job.objects.filter(queue=Job.Queue.BULK)
    at_work = bulk.filter(state=Job.State.RUNNING, due_at__gt=now)
    moving = Exists(at_work) | Exists(bulk.filter(finished_at__gte=since))
    old = Job.objects.filter(state__in=PENDING, created_at__lt=since)
    return old.exclude(Q(queue=Job.Queue.BULK, error="") & moving)


def study_jobs(study: Study) -> QuerySet[Job]:
    return Job.objects.filter(study=study)


def _jobs(study: Study | None) -> QuerySet[Job]:
    return study_jobs(study) if study else Job.objects.all()
