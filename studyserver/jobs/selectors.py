from datetime import timedelta

from django.db.models import Exists, Q, QuerySet
from django.utils import timezone

from studyserver.jobs.models import PENDING, Job
from studyserver.studies.models import Study

STALLED_AFTER = timedelta(minutes=2)


def jobs_pending(*, study: Study | None = None) -> bool:
    """Whether work is left. A job queues what follows from it before it ends, so none is missed."""
    return _jobs(study).filter(state__in=PENDING).exists()


def subjects_waiting() -> bool:
    """Whether work that a subject may be waiting for has yet to find a worker."""
    urgent = Job.objects.filter(kind__in=[Job.Kind.INGEST, Job.Kind.TRAIN])
    return urgent.filter(state=Job.State.QUEUED, attempts=0).exists()


def jobs_failed(*, study: Study | None = None) -> QuerySet[Job]:
    return _jobs(study).filter(state=Job.State.FAILED)


def jobs_stalled() -> QuerySet[Job]:
    """Jobs that have waited so long that the workers are probably down or too few.

    Work on a whole study may be long. It is not stalled while it runs, or while other jobs end.
    """
    since = timezone.now() - STALLED_AFTER
    moving = Q(state=Job.State.RUNNING) | Exists(Job.objects.filter(finished_at__gte=since))
    old = Job.objects.filter(state__in=PENDING, created_at__lt=since)
    return old.exclude(Q(session=None) & moving)


def study_jobs(study: Study) -> QuerySet[Job]:
    return Job.objects.filter(study=study)


def _jobs(study: Study | None) -> QuerySet[Job]:
    return study_jobs(study) if study else Job.objects.all()
