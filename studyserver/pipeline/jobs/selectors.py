import hashlib
from datetime import timedelta

from django.db.models import Exists, Q, QuerySet
from django.utils import timezone

from studyserver.access.studies.models import Study
from studyserver.pipeline.jobs.models import PENDING, Change, Job
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.sessions.models import Session

STALLED_AFTER = timedelta(minutes=2)


def jobs_pending(*, study: Study | None = None) -> bool:
    """Whether any job is queued or running, or a change may still call for one."""
    changes = Change.objects.filter(subject__study=study) if study else Change.objects.all()
    # Each can give rise to the other, so one statement looks at both.
    jobs = _jobs(study).filter(state__in=PENDING).order_by()
    return jobs.values("pk").union(changes.values("pk"), all=True).exists()


def job_key(
    kind: str, owner: Session | Study, run: StoredRun | None, paradigm: str, item: int | None
) -> str:
    """The key that requests for the same work share."""
    work = f"{kind} {owner.pk} {run.pk if run else ''} {paradigm}"
    return hashlib.sha256((work if item is None else f"{work} {item}").encode()).hexdigest()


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
