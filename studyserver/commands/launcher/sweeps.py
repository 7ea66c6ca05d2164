"""The scheduler: it mends, every few seconds, whatever a failure has left undone."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import connection
from django.utils import timezone

from studyserver.core.receipts.services import receipts_sweep
from studyserver.core.throttling.services import throttles_sweep
from studyserver.pipeline.jobs import broker
from studyserver.pipeline.jobs.models import Sweep
from studyserver.pipeline.jobs.services import jobs_sweep
from studyserver.pipeline.runs.partials import partials_sweep
from studyserver.pipeline.workflow import changes_sweep
from studyserver.reporting.monitoring.heartbeat import heartbeat_touch
from studyserver.reporting.study_reports.services import reports_sweep
from studyserver.transfer.erasure.files import erasures_sweep
from studyserver.transfer.recording_imports.services import uploads_sweep

logger = logging.getLogger(__name__)

STOP_GRACE_S = 5


def sweep_once() -> bool:
    """Run each sweep, and return whether all succeeded. One that fails does not stop the others."""
    passed = [
        _passes(part)
        for part in (
            jobs_sweep,
            changes_sweep,
            erasures_sweep,
            uploads_sweep,
            partials_sweep,
            reports_sweep,
            throttles_sweep,
            receipts_sweep,
        )
    ]
    return all(passed) and _passes(_note_sweep)


def sweep_until(stop: threading.Event) -> None:
    """Sweep every few seconds until stopped.

    The heartbeat goes on through an outage, which a restart of this process would not mend.
    """
    while not stop.is_set():
        heartbeat_touch()
        if sweep_once():
            broker.sweep_turn_take(for_s=3 * settings.JOB_SWEEP_S, if_free=False)
        connection.close()
        stop.wait(settings.JOB_SWEEP_S)


@contextmanager
def sweeping() -> Iterator[None]:
    """Run the scheduler in a thread during the block, which spares one computer another process."""
    stop = threading.Event()
    thread = threading.Thread(target=sweep_until, args=[stop], name="scheduler", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(STOP_GRACE_S)


def _passes(part: Callable[[], None]) -> bool:
    try:
        part()
    except Exception:
        logger.exception("%s failed, and will be tried again.", part.__name__)
        connection.close()
        return False
    return True


def _note_sweep() -> None:
    Sweep.objects.update_or_create(pk=1, defaults={"finished_at": timezone.now()})
