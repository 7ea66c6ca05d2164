"""The life of a job: requested, sent, claimed, finished, and taken back if its worker is lost."""

import hashlib
import logging
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from django.conf import settings
from django.db import DatabaseError, IntegrityError, connection, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from studyserver.hints import hint_after_commit
from studyserver.jobs import broker
from studyserver.jobs.models import Job
from studyserver.runs.models import StoredRun
from studyserver.sessions.models import Session
from studyserver.studies.models import Study

logger = logging.getLogger(__name__)

SWEEP_BATCH = 100  # Keeps a long backlog from being sent over and over in full.
WAKE_BATCH = 8
GIVE_WAY = (Job.Kind.SUMMARISE, Job.Kind.POOL)
# These come by the thousand. They are fed to the broker a few at a time, so other work gets by.
FED = (Job.Kind.REANALYSE,)


class NotYetError(Exception):
    """Raised by work that gives way to other jobs. It costs no attempt."""


@transaction.atomic
def job_request(
    *,
    kind: str,
    session: Session | None = None,
    study: Study | None = None,
    run: StoredRun | None = None,
    paradigm: str = "",
    item: int | None = None,
    key: str = "",
) -> Job:
    """Queue work, or join the same work if it has not begun.

    The row lock keeps a worker from starting the joined job before the caller's changes commit.
    study: needed only where there is no session.
    key: names work that several sessions share.
    """
    owner = session or study
    if owner is None:
        raise ValueError("A job needs a session or a study.")
    about = {"session": session, "study": study, "run": run, "paradigm": paradigm, "item": item}
    job, created = Job.objects.select_for_update().get_or_create(
        key=key or _key(kind, owner, run, paradigm, item),
        state=Job.State.QUEUED,
        attempts=0,
        defaults={"kind": kind, **about},
    )
    if created:
        transaction.on_commit(_feed if kind in FED else lambda: _send(job), robust=True)
    return job


def jobs_request_many(*, kind: str, study: Study, items: Iterable[int]) -> None:
    """Queue a job of a kind in `FED` for each of these new rows."""
    Job.objects.bulk_create(
        Job(kind=kind, study=study, item=item, key=_key(kind, study, None, "", item))
        for item in items
    )
    transaction.on_commit(_feed, robust=True)


def job_perform(*, job_id: int, work: Callable[[Job], None]) -> None:
    """Do a job unless it is done or in other hands. `work` must be harmless to repeat."""
    job = job_claim(job_id=job_id)
    if job is None:
        return
    try:
        with _heartbeat(job):
            work(job)
    except NotYetError:
        _postpone(job)
        return
    except Exception as error:
        logger.exception("%s failed on attempt %d.", job, job.attempts)
        connection.close_if_unusable_or_obsolete()
        _release(job, _held(job), f"{type(error).__name__}: {error}", pause_s=2**job.attempts)
    else:
        _held(job).update(state=Job.State.DONE, lease=None, error="", finished_at=timezone.now())
    # The message of a job that had to wait for this one is already spent.
    for follower in Job.objects.filter(key=job.key, state=Job.State.QUEUED, attempts=0):
        _send(follower)
    # Those that gave way need not wait for the next sweep.
    due = Job.objects.filter(state=Job.State.QUEUED, due_at__lte=timezone.now())
    for postponed in due.filter(kind__in=GIVE_WAY).order_by("id")[:WAKE_BATCH]:
        _send(postponed)
    _feed()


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


def jobs_sweep() -> None:
    """Take jobs back from lost workers, and send again those whose message may be lost."""
    overdue = Job.objects.filter(due_at__lte=timezone.now())
    for job in overdue.filter(state=Job.State.RUNNING):
        _release(job, overdue & _held(job), "The worker stopped before it finished.", pause_s=0)
    waiting = Job.objects.filter(state=Job.State.QUEUED, due_at__lte=timezone.now())
    for job in waiting.exclude(kind__in=FED).order_by("due_at")[:SWEEP_BATCH]:
        if not _send(job):
            return
    _feed()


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


def _key(
    kind: str, owner: Session | Study, run: StoredRun | None, paradigm: str, item: int | None
) -> str:
    work = f"{kind} {owner.pk} {run.pk if run else ''} {paradigm}"
    return hashlib.sha256((work if item is None else f"{work} {item}").encode()).hexdigest()


def _feed() -> None:
    """Top up the messages that wait. Running jobs do not count, so any number of workers fill."""
    queued, now = Job.objects.filter(kind__in=FED, state=Job.State.QUEUED), timezone.now()
    room = WAKE_BATCH - queued.filter(due_at__gt=now).count()
    for job in queued.filter(due_at__lte=now).order_by("id")[: max(room, 0)]:
        if not _send(job):
            return


def _send(job: Job) -> bool:
    """A job whose send fails stays due, so the next sweep sends it."""
    sent = broker.task_send(broker.task_name(job.kind), job.pk)
    if sent:
        queued = Job.objects.filter(pk=job.pk, state=Job.State.QUEUED, attempts=job.attempts)
        queued.update(due_at=_in(3 * settings.JOB_SWEEP_S))
    return sent


def _postpone(job: Job) -> None:
    """The job is left due, for the end of another job or the next sweep to send."""
    try:
        with transaction.atomic():
            _held(job).update(
                state=Job.State.QUEUED, lease=None, attempts=job.attempts - 1, due_at=timezone.now()
            )
    except IntegrityError:
        _held(job).delete()  # The same work was requested again meanwhile.


def _release(job: Job, row: QuerySet[Job], error: str, *, pause_s: float) -> None:
    """Attempts are bounded, or a job that kills its worker would do so for ever."""
    if job.attempts < settings.JOB_MAX_ATTEMPTS:
        row.update(state=Job.State.QUEUED, lease=None, error=error, due_at=_in(pause_s))
        return
    failed = row.update(state=Job.State.FAILED, lease=None, error=error, finished_at=timezone.now())
    if failed and job.session:
        hint_after_commit(subject_id=job.session.subject_id)


@contextmanager
def _heartbeat(job: Job) -> Iterator[None]:
    """Renew the lease while the work goes on, so that slow is not mistaken for dead."""
    stop = threading.Event()

    def beat() -> None:
        while not stop.wait(settings.JOB_LEASE_S / 3):
            try:
                _held(job).update(due_at=_in(settings.JOB_LEASE_S))
            except DatabaseError as error:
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
