"""Which jobs get a message, and when. A second message is harmless, but a backlog gets none."""

from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.db.models import Max, Q, QuerySet
from django.utils import timezone

from studyserver.pipeline.jobs import broker
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.selectors import session_is_busy

SWEEP_BATCH = 500
FEED_BATCH = 8
# These come by the thousand. They are fed to the broker a few at a time, so other work gets by.
FED = (Job.Kind.REANALYSE,)


def job_announce(job: Job) -> None:
    if job.kind in FED:
        jobs_feed()
    else:
        _send([job])


def jobs_feed() -> None:
    """Top up the messages that wait. Running jobs do not count, so any number of workers fill."""
    fed = _queued().filter(queue=Job.Queue.BULK, kind__in=FED)
    room = FEED_BATCH - fed.filter(sent_at__isnull=False).count()
    unsent = fed.filter(sent_at=None, due_at__lte=timezone.now())
    _send(unsent.order_by("due_at")[: max(room, 0)])


def followers_send(job: Job) -> None:
    """Send what had to wait for this job, and has spent its message."""
    _send(_queued().filter(key=job.key, attempts=0).exclude(pk=job.pk))
    if job.session_id is None:
        return
    analyses = _queued().filter(session_id=job.session_id, kind=Job.Kind.SUMMARISE, sent_at=None)
    postponed = list(analyses.filter(due_at__lte=timezone.now()))
    if postponed and not session_is_busy(session_id=job.session_id):
        _send(postponed)


def jobs_resend() -> None:
    """Send the jobs that have no message: it was never taken, or it has been lost since.

    A queue keeps its order. So a message is gone if the queue is empty, or if a later one has
    reached a worker. Otherwise it is only waiting its turn, however long that takes.
    """
    for queue in broker.QUEUES:
        due = _queued().filter(queue=queue, due_at__lte=timezone.now())
        length = broker.queue_length(queue)
        if length is None:
            return
        sent = Q(sent_at__isnull=False)
        if length:
            running = Job.objects.filter(state=Job.State.RUNNING, queue=queue)
            reached = running.aggregate(latest=Max("sent_at"))["latest"]
            sent &= Q(sent_at__lt=reached) if reached else Q(pk=None)
        unsent = Q(sent_at=None) & ~Q(kind__in=FED)
        _send(due.filter(sent | unsent).order_by("due_at")[:SWEEP_BATCH])
    jobs_feed()


def _send(jobs: Iterable[Job]) -> None:
    """A job whose send fails stays due, so the next sweep sends it."""
    for job in jobs:
        now = timezone.now()
        if not broker.task_send(broker.task_name(job.kind), job.pk, queue=job.queue):
            return
        # A worker may have taken the job up and put it back by now, and then it needs another.
        untouched = _queued().filter(pk=job.pk, started_at=job.started_at)
        untouched.update(sent_at=now, due_at=now + timedelta(seconds=settings.JOB_SWEEP_S))


def _queued() -> QuerySet[Job]:
    return Job.objects.filter(state=Job.State.QUEUED)
