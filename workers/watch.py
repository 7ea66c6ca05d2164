"""A watchdog thread in each worker's main process.

That process forks the pool, so it never opens the database.
"""

import logging
import os
import threading
import time
from collections.abc import Sequence

from celery.worker import state
from django.conf import settings

from studyserver.pipeline.jobs import broker
from studyserver.reporting.monitoring.heartbeat import heartbeat_touch
from workers.scratch import scratch_clear

logger = logging.getLogger(__name__)

STALLED_AFTER_S = 60  # Longer than Celery's longest pause between attempts to reconnect.


class StallDetector:
    """Detects a worker that is alive and idle while messages wait for it.

    The broker hands a message to an idle listener at once, so a healthy worker never waits.
    """

    def __init__(self) -> None:
        self._since: float | None = None
        self._n_taken = 0

    def is_stalled(self, *, now: float, n_waiting: int, n_running: int, n_taken: int) -> bool:
        if not n_waiting or n_running or n_taken != self._n_taken:
            self._since = None
        elif self._since is None:
            self._since = now
        self._n_taken = n_taken
        return self._since is not None and now - self._since >= STALLED_AFTER_S


def watch(queues: Sequence[str], stop: threading.Event) -> None:
    detector = StallDetector()
    while not stop.is_set():
        if detector.is_stalled(
            now=time.monotonic(),
            n_waiting=sum(broker.queue_length(queue) or 0 for queue in queues),
            n_running=len(state.active_requests),
            n_taken=state.all_total_count[0],
        ):
            logger.error("This worker takes no tasks although some wait. It ends, to be restarted.")
            os._exit(1)  # An orderly end would need the very loop that is stuck.
        heartbeat_touch()
        scratch_clear()
        # If no scheduler is running, one of the workers queues a sweep.
        if broker.sweep_turn_take(for_s=settings.JOB_SWEEP_S, if_free=True):
            expires_s = 12 * settings.JOB_SWEEP_S
            broker.task_send(broker.SWEEP_TASK, queue=queues[0], expires_s=expires_s)
        stop.wait(settings.JOB_SWEEP_S)
