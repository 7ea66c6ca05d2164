"""The life of a job: claimed, finished, and taken back if its worker is lost."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial

from django.conf import settings
from django.db import Error, IntegrityError, connection, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from studyserver.core.hints import hint_after_commit
from studyserver.pipeline.jobs import sending, setbacks
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.requests import job_request

logger = logging.getLogger(__name__)

END_RETRY_S = 1.0


class NotYetError(Exception):
    """Raised by work that needs the results of its session's other jobs. It costs no attempt."""


def job_perform(*, job_id: int, work: Callable[[Job], None]) -> None:
    """Do a job unless it is done or in other hands. `work` must be harmless to repeat."""
    job = job_claim(job_id=job_id)
    if job is None:
        return
    began = time.monotonic()
    end, outcome = partial(_finish, job), "done"
    with _heartbeat(job):
        try:
            if job.kind in sending.FED:
                sending.jobs_feed()
            work(job)
        except NotYetError:
            end, outcome = partial(_postpone, job), "postponed"
        except Exception as error:
            logger.exception("%s failed on attempt %d.", job, job.attempts, extra=_facts(job))
            connection.close_if_unusable_or_obsolete()
            setback = setbacks.after_error(job, error)
            end, outcome = partial(_release, job, _held(job), setback), setback.name
    _insist(end)
    took = {"outcome": outcome, "duration_s": round(time.monotonic() - began, 3)}
    logger.info("%s ended: %s.", job, outcome, extra=_facts(job) | took)
    sending.followers_send(job)


def job_claim(*, job_id: int) -> Job | None:
    """Of all the workers that were sent this job, only the one whose UPDATE lands gets it."""
    lease = uuid.uuid4()
    try:
        with transaction.atomic():
            Job.objects.filter(pk=job_id, state=Job.State.QUEUED).update(
                state=Job.State.RUNNING,
                lease=lease,
                attempts=F("attempts") + 1,
                started_at=timezone.now(),
                due_at=_in(settings.JOB_LEASE_S),
            )
    except IntegrityError:
        return None  # The same work is running under another job.
    return Job.objects.filter(pk=job_id, lease=lease).first()


def leases_end(*, queue: str) -> None:
    """Leave a queue's running jobs to the next sweep, when its workers are known to be dead."""
    Job.objects.filter(state=Job.State.RUNNING, queue=queue).update(due_at=timezone.now())


def jobs_sweep() -> None:
    """Take jobs back from lost workers, and send again those whose message may be lost."""
    overdue = Job.objects.filter(due_at__lte=timezone.now())
    for job in overdue.filter(state=Job.State.RUNNING):
        logger.warning("%s is taken back from a lost worker.", job, extra=_facts(job))
        _release(job, overdue & _held(job), setbacks.after_loss(job))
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


def _facts(job: Job) -> dict[str, object]:
    return {"job_id": job.pk, "kind": job.kind, "queue": job.queue, "attempt": job.attempts}


def _insist(end: Callable[[], None]) -> None:
    """Outlast a restart of the database. After a longer outage, the sweeper takes the job back."""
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
    _held(job).update(state=Job.State.DONE, lease=None, error="", finished_at=timezone.now())


def _postpone(job: Job) -> None:
    """The job is left due, for the end of the work that it waits for to send."""
    try:
        with transaction.atomic():
            _held(job).update(
                state=Job.State.QUEUED,
                lease=None,
                attempts=job.attempts - 1,
                sent_at=None,
                due_at=timezone.now(),
            )
    except IntegrityError:
        _held(job).delete()  # The same work was requested again meanwhile.


def _release(job: Job, row: QuerySet[Job], setback: setbacks.Setback) -> None:
    noted = {"lease": None, "error": setback.error, **setback.counts}
    if setback.pause_s is not None:
        row.update(state=Job.State.QUEUED, sent_at=None, due_at=_in(setback.pause_s), **noted)
    elif row.update(state=Job.State.FAILED, finished_at=timezone.now(), **noted) and job.session:
        hint_after_commit(subject_id=job.session.subject_id)


@contextmanager
def _heartbeat(job: Job) -> Iterator[None]:
    """Renew the lease while the work goes on, so that slow is not mistaken for dead."""
    stop = threading.Event()

    def beat() -> None:
        while not stop.wait(settings.JOB_LEASE_S / 3):
            try:
                _held(job).update(due_at=_in(settings.JOB_LEASE_S))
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


def _held(job: Job) -> QuerySet[Job]:
    return Job.objects.filter(pk=job.pk, state=Job.State.RUNNING, lease=job.lease)


def _in(seconds: float) -> datetime:
    return timezone.now() + timedelta(seconds=seconds)
