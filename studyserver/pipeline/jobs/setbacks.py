"""The retry policy: when a job is tried again after an error, an outage or a lost worker."""

import errno
from dataclasses import dataclass, field

from botocore.exceptions import BotoCoreError, ClientError
from django.conf import settings
from django.db import InterfaceError, OperationalError
from redis import RedisError

from studyserver.core.text import storable
from studyserver.pipeline.jobs.models import Job

OUTAGES = (OperationalError, InterfaceError, RedisError, BotoCoreError, ClientError, OSError)
# These say that the disk answered, and that the job asked it for the wrong thing.
NOT_OUTAGES = (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError)
NOT_OUTAGE_ERRNOS = (errno.EINVAL, errno.ENAMETOOLONG)
LONGEST_OUTAGE_PAUSE_S = 30

PROMPT_LOSSES = 10
MAX_LOSSES = 20
FIRST_LOSS_PAUSE_S = 10


@dataclass(frozen=True)
class Setback:
    """A failed attempt, and what follows from it.

    pause_s: until the next attempt, or None if there is to be none.
    counts: the new values of the job's counters.
    """

    name: str
    error: str
    pause_s: float | None
    counts: dict[str, int] = field(default_factory=dict)


def after_error(job: Job, error: Exception) -> Setback:
    """Decide the retry after an exception. An outage does not count against the job."""
    text = storable(f"{type(error).__name__}: {error}")
    if is_outage(error):
        return Setback("outage", text, min(2**job.attempts, LONGEST_OUTAGE_PAUSE_S))
    faults = job.faults + 1
    pause_s = 2**faults if faults < settings.JOB_MAX_ATTEMPTS else None
    return Setback("error", text, pause_s, {"faults": faults})


def after_loss(job: Job) -> Setback:
    """Decide the retry after a worker died, which may or may not be the job's fault.

    The later attempts are spread over more than an hour. A passing fault ends before they do,
    while a job that kills every worker uses them up.
    """
    losses = job.losses + 1
    late = losses - PROMPT_LOSSES - 1
    pause_s = 0 if late < 0 else FIRST_LOSS_PAUSE_S * 2**late
    error = "The worker stopped before it finished."
    return Setback("lost", error, pause_s if losses < MAX_LOSSES else None, {"losses": losses})


def is_outage(error: BaseException | None) -> bool:
    """Whether the error, or one that caused it, is a failure of the database, broker or store."""
    while error is not None:
        if isinstance(error, OUTAGES):
            code = error.errno if isinstance(error, OSError) else None
            return not isinstance(error, NOT_OUTAGES) and code not in NOT_OUTAGE_ERRNOS
        error = error.__cause__ or (error.__context__ if error.__suppress_context__ else None)
    return False
