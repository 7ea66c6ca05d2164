"""Send queued jobs to the broker. A duplicate is harmless, but a waiting job is not resent."""

from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.db.models import Max, Q, QuerySet
from django.utils import timezone

from studyserver.pipeline.jobs import broker
from studyserver.pipeline.jobs.models import Job

SWEEP_BATCH = 500
FEED_BATCH = 8
# These come by the thousand. They are sent a few at a time, so other jobs can pass them.
BATCHED_KINDS = (Job.Kind.REANALYSE,)


def job_announce(job: Job) -> None:
    """Send a new job, or top up the broker if its kind is sent in batches."""
    if job.kind in BATCHED_KINDS:
        jobs_feed()
    else:
        _send([job])


def jobs_feed() -> None:
    """Keep `FEED_BATCH` batched jobs waiting at the broker, however many are running."""
    fed = _queued().filter(queue=Job.Queue.BULK, kind__in=BATCHED_KINDS)
    room = FEED_BATCH - fed.filter(sent_at__isnull=False).count()
    unsent = fed.filter(sent_at=None, due_at__lte=timezone.now())
    _send(unsent.order_by("due_at")[: max(room, 0)])


def blocked_jobs_send(job: Job) -> None:
    """Send again the jobs that were delivered while this one blocked them."""
    _send(_queued().filter(key=job.key, attempts=0).exclude(pk=job.pk))


def jobs_resend() -> None:
    """Send the queued jobs whose message the broker never took, or has lost.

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
        unsent = Q(sent_at=None) & ~Q(kind__in=BATCHED_KINDS)
        _send(due.filter(sent | unsent).order_by("due_at")[:SWEEP_BATCH])
    jobs_feed()


def _send(jobs: Iterable[Job]) -> None:
    """Send each job to the broker. One that fails stays due, so the next sweep sends it."""
    for job in jobs:
        now = timezone.now()
        if not broker.task_send(broker.task_name(job.kind), job.pk, queue=job.queue):
            return
        # If a worker has claimed and re-queued the job meanwhile, it needs another message.
        untouched = _queued().filter(pk=job.pk, started_at=job.started_at)
        untouched.update(sent_at=now, due_at=now + timedelta(seconds=settings.JOB_SWEEP_S))


def _queued() -> QuerySet[Job]:
    return Job.objects.filter(state=Job.State.QUEUED)
