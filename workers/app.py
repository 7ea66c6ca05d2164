"""The Celery app. A worker that is given no queue takes both, the subjects' first."""

import os
import threading
from typing import Any

from celery import Celery, signals
from django.conf import settings
from django.db import connection
from kombu import Queue
from kombu.utils.scheduling import priority_cycle
from threadpoolctl import threadpool_limits

from studyserver.core.roll_call import answer_questions
from studyserver.pipeline.jobs import broker
from workers.plugin_check import plugin_problem
from workers.watch import watch

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "studyserver.settings")

KILL_AFTER_LIMIT_S = 60  # For a job that is stuck where no exception can reach it.
# Enough to give subjects' jobs the cores first. Much more would starve bulk work under load.
BULK_NICENESS = 5

app = Celery("oddball", broker=settings.BROKER_URL, include=["workers.tasks"])
app.conf.update(
    task_queues=[Queue(name, routing_key=name) for name in broker.QUEUES],
    task_default_queue=broker.QUEUES[-1],
    task_soft_time_limit=settings.JOB_LIMIT_S,
    task_time_limit=settings.JOB_LIMIT_S + KILL_AFTER_LIMIT_S,
    worker_max_memory_per_child=settings.WORKER_MEMORY_MB * 1024,
    worker_proc_alive_timeout=60,  # At a low priority on busy cores, a new process starts slowly.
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
        "queue_order_strategy": "workers.app:UrgentFirst",
    },
    # Jobs are rows with leases, so a task may finish whatever becomes of its message.
    worker_cancel_long_running_tasks_on_connection_loss=False,
    # Unused, and one subscription fewer to restore when the broker restarts.
    worker_enable_remote_control=False,
    CELERY_DB_REUSE_MAX=1000,  # A new connection for each task would keep a subject waiting.
)

_stopping = threading.Event()


class UrgentFirst(priority_cycle):
    """Makes a worker ask the broker for the subjects' queue before the bulk queue."""

    def consume(self, n: int) -> Any:
        """List the queues, most urgent first. kombu needs a list, whatever its stubs say."""
        return sorted(self.items or (), key=lambda name: name != broker.QUEUES[0])[:n]


@signals.setup_logging.connect
def keep_the_servers_logging(**_: Any) -> None:
    """Keep the settings' log handlers, which Celery replaces unless this signal has a receiver."""


@signals.worker_process_init.connect
def use_one_blas_thread(**_: Any) -> None:
    """Limit BLAS to one thread. The matrices are small, and other workers need the other cores."""
    threadpool_limits(limits=1)
    for library in ("OPENBLAS", "MKL", "OMP"):  # Read by those that are loaded later.
        os.environ[f"{library}_NUM_THREADS"] = "1"


@signals.worker_process_init.connect
def yield_cores_to_subjects(**_: Any) -> None:
    """Lower the priority of a bulk worker's pool.

    Its main process keeps its own, so that it still starts and hands out jobs promptly.
    """
    if broker.QUEUES[0] not in app.amqp.queues.consume_from:
        os.nice(BULK_NICENESS)


@signals.task_prerun.connect
def drop_a_dead_connection(**_: Any) -> None:
    """Close a database connection that has died since the last task, as after a restart."""
    if connection.connection is not None and not connection.is_usable():
        connection.close()


@signals.worker_ready.connect
def start_watching(**_: Any) -> None:
    queues = UrgentFirst(list(app.amqp.queues.consume_from)).consume(len(broker.QUEUES))
    threading.Thread(target=watch, args=[queues, _stopping], name="watch", daemon=True).start()
    answering = [plugin_problem, _stopping]
    threading.Thread(target=answer_questions, args=answering, name="answers", daemon=True).start()


@signals.worker_shutting_down.connect
def stop_watching(**_: Any) -> None:
    _stopping.set()
