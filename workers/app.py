"""The Celery app. Each worker also prompts the sweeps, so there is no scheduler to run."""

import os
import threading
from typing import Any

from celery import Celery, signals
from django.conf import settings
from threadpoolctl import threadpool_limits

from studyserver.jobs import broker

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "studyserver.settings")

app = Celery("oddball", broker=settings.BROKER_URL, include=["workers.tasks"])
app.conf.update(
    task_default_queue=broker.QUEUE,
    task_ignore_result=True,
    task_acks_late=True,
    task_reject_on_worker_lost=True,
    worker_prefetch_multiplier=1,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    broker_channel_error_retry=True,
    broker_transport_options={
        "socket_timeout": 10,
        "socket_connect_timeout": settings.BROKER_TIMEOUT_S,
    },
    # Jobs are rows with leases, so a task may finish whatever becomes of its message.
    worker_cancel_long_running_tasks_on_connection_loss=False,
    # Unused, and one subscription fewer to restore when the broker restarts.
    worker_enable_remote_control=False,
)

_stopping = threading.Event()


@signals.worker_process_init.connect
def use_one_blas_thread(**_: Any) -> None:
    """The matrices are small, and the other cores belong to the other worker processes."""
    threadpool_limits(limits=1)
    for library in ("OPENBLAS", "MKL", "OMP"):  # Read by those that are loaded later.
        os.environ[f"{library}_NUM_THREADS"] = "1"


@signals.worker_ready.connect
def start_prompting_sweeps(**_: Any) -> None:
    threading.Thread(target=_prompt_sweeps, name="sweep-prompter", daemon=True).start()


@signals.worker_shutdown.connect
def stop_prompting_sweeps(**_: Any) -> None:
    _stopping.set()


def _prompt_sweeps() -> None:
    """This process forks the pool, so it must hold no database connection. A child sweeps."""
    while not _stopping.is_set():
        broker.task_send(broker.SWEEP_TASK, expires_s=12 * settings.JOB_SWEEP_S)
        _stopping.wait(settings.JOB_SWEEP_S)
