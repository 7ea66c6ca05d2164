"""The life of a job: claimed, finished, and taken back if its worker is lost."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import datetime, timedelta
from functools import partial

from django.conf import settings
from django.db import Error, IntegrityError, connection, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from studyserver.core.hints import hint_after_commit
from studyserver.pipeline.jobs import sending, setbacks
from studyserver.pipeline.jobs.models import Change, Job
from studyserver.pipeline.jobs.requests import job_request

logger = logging.getLogger(__name__)

END_RETRY_S = 1.0


def job_perform(
    *,
    job_id: int,
    work: Callable[[Job], None],
    ending: Callable[[Job], AbstractContextManager[object]] = nullcontext,
) -> None:
    """Do a job unless it is done or another worker has it. `work` must be harmless to repeat.

    ending: surrounds the note of how the attempt ended, to queue what follows in one transaction.
    """
    job = job_claim(job_id=job_id)
    if job is None:
        return
    began = time.monotonic()
    end, outcome = partial(_finish, job), "done"
    with _heartbeat(job):
        try:
            if job.kind in sending.BATCHED_KINDS:
                sending.jobs_feed()
            work(job)
        except Exception as error:
            logger.exception("%s failed on attempt %d.", job, job.attempts, extra=_log_fields(job))
            connection.close_if_unusable_or_obsolete()
            setback = setbacks.after_error(job, error)
            end, outcome = partial(_release, job, _leased(job), setback), setback.name

    def conclude() -> None:
        with ending(job):
            end()

    _retry_while_database_is_down(conclude)
    took = {"outcome": outcome, "duration_s": round(time.monotonic() - began, 3)}
    logger.info("%s ended: %s.", job, outcome, extra=_log_fields(job) | took)
    sending.blocked_jobs_send(job)


def job_claim(*, job_id: int) -> Job | None:
    """Lease a queued job, or return None. One conditional UPDATE decides between workers."""
    lease = uuid.uuid4()
    try:
        with transaction.atomic():
            Job.objects.filter(pk=job_id, state=Job.State.QUEUED).update(
                state=Job.State.RUNNING,
                lease=lease,
                attempts=F("attempts") + 1,
                started_at=timezone.now(),
                due_at=_from_now(settings.JOB_LEASE_S),
            )
    except IntegrityError:
        return None  # The same work is running under another job.
    return Job.objects.filter(pk=job_id, lease=lease).first()


def leases_end(*, queue: str) -> None:
    """Expire the leases of a queue whose workers are dead, so the next sweep re-queues its jobs."""
    Job.objects.filter(state=Job.State.RUNNING, queue=queue).update(due_at=timezone.now())


def jobs_sweep() -> None:
    """Take jobs back from lost workers, and send again those whose message may be lost."""
    overdue = Job.objects.filter(due_at__lte=timezone.now())
    for job in overdue.filter(state=Job.State.RUNNING):
        logger.warning("%s is taken back from a lost worker.", job, extra=_log_fields(job))
        _release(job, overdue & _leased(job), setbacks.after_loss(job))
    sending.jobs_resend()


@transaction.atomic
def job_retry(*, job: Job) -> bool:
    """Replace a failed job with a fresh one. Return whether it had failed."""
    deleted, _ = Job.objects.filter(pk=job.pk, state=Job.State.FAILED).delete()
    if deleted:
        job_request(
            kind=job.kind,
            session=job.session,
            study=job.study,
            run=job.run,
            paradigm=job.paradigm,
            item=job.item,
            key=job.key,
        )
    return bool(deleted)


def _log_fields(job: Job) -> dict[str, object]:
    return {"job_id": job.pk, "kind": job.kind, "queue": job.queue, "attempt": job.attempts}


def _retry_while_database_is_down(end: Callable[[], None]) -> None:
    """Call `end` until it succeeds, for at most one lease. Then the sweep takes the job back."""
    give_up_at = time.monotonic() + settings.JOB_LEASE_S
    while True:
        try:
            return end()
        except Error:
            if time.monotonic() > give_up_at:
                raise
            connection.close()
            time.sleep(END_RETRY_S)


def _finish(job: Job) -> None:
    _leased(job).update(state=Job.State.DONE, lease=None, error="", finished_at=timezone.now())


def _release(job: Job, row: QuerySet[Job], setback: setbacks.Setback) -> None:
    """Note a failed attempt, and re-queue the job or mark it as failed."""
    noted = {"lease": None, "error": setback.error, **setback.counts}
    if setback.pause_s is not None:
        row.update(state=Job.State.QUEUED, sent_at=None, due_at=_from_now(setback.pause_s), **noted)
    elif row.update(state=Job.State.FAILED, finished_at=timezone.now(), **noted) and job.session:
        Change.objects.create(subject_id=job.session.subject_id)  # Other work may wait for this.
        hint_after_commit(subject_id=job.session.subject_id)


@contextmanager
def _heartbeat(job: Job) -> Iterator[None]:
    """Renew the lease while the work goes on, so that slow is not mistaken for dead."""
    stop = threading.Event()

    def beat() -> None:
        while not stop.wait(settings.JOB_LEASE_S / 3):
            try:
                _leased(job).update(due_at=_from_now(settings.JOB_LEASE_S))
            except Error as error:
                logger.warning("%s could not renew its lease: %s", job, error)
            finally:
                connection.close()

    thread = threading.Thread(target=beat, name="job-heartbeat", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _leased(job: Job) -> QuerySet[Job]:
    return Job.objects.filter(pk=job.pk, state=Job.State.RUNNING, lease=job.lease)


def _from_now(seconds: float) -> datetime:
    return timezone.now() + timedelta(seconds=seconds)
