"""The threads on which the web process does its blocking work for stations."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.signals import connection_created
from django.dispatch import receiver

Result = TypeVar("Result")

TESTED_AFTER_S = 0.5
_UNSYNCED = {"postgresql": "SET synchronous_commit = off", "sqlite": "PRAGMA synchronous = NORMAL"}
_thread = threading.local()


class Lane:
    """A thread pool for one kind of work, so that slow work of another kind cannot delay it.

    While the lane is open, each thread keeps its database connection. Connecting costs more than
    storing a chunk, with SQLite as with PostgreSQL.

    durable: False if a power cut may undo the lane's last commits. They then wait for no disk.
    """

    def __init__(self, name: str, n_threads: int, *, durable: bool = True) -> None:
        self._durable = durable
        self._name = name
        self._n_threads = n_threads
        self._threads: ThreadPoolExecutor | None = None
        self._kept: list[BaseDatabaseWrapper] = []

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        try:
            with ThreadPoolExecutor(
                self._n_threads, self._name, self._start_thread
            ) as self._threads:
                yield
        finally:
            self._threads = None
            while self._kept:
                kept = self._kept.pop()
                kept.inc_thread_sharing()  # Its own thread has ended.
                kept.close()

    async def run(self, work: Callable[[], Result]) -> Result:
        wrapper: Any = _keeping_connection if self._threads else _closing_connection
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._threads, copy_context().run, wrapper, work)

    def _start_thread(self) -> None:
        _thread.durable = self._durable
        self._kept.append(connections[DEFAULT_DB_ALIAS])


# Few threads each, since more would only compete for the interpreter.
CHUNKS = Lane("chunks", 8)  # They wait for the disk, which syncs several files as fast as one.
FILES = Lane("files", 3)  # Seals and models: they may wait for a bucket or the broker.
REPORTS = Lane("reports", 2, durable=False)  # The next report comes in a few seconds.
LOOKS = Lane("looks", 2)  # Short queries from asynchronous routes.


@receiver(connection_created)
def _relax_commits(connection: BaseDatabaseWrapper, **_: Any) -> None:
    if not getattr(_thread, "durable", True):
        with connection.cursor() as cursor:
            cursor.execute(_UNSYNCED[connection.vendor])


@contextlib.contextmanager
def lanes_opened() -> Iterator[None]:
    with CHUNKS.opened(), FILES.opened(), REPORTS.opened(), LOOKS.opened():
        yield


async def off_the_loop(work: Callable[[], Result]) -> Result:
    """Run a short, blocking database call on a thread, away from the event loop."""
    return await LOOKS.run(work)


def _closing_connection(work: Callable[[], Result]) -> Result:
    try:
        return work()
    finally:
        connections[DEFAULT_DB_ALIAS].close()


def _keeping_connection(work: Callable[[], Result]) -> Result:
    """Do work on the thread's own connection, replacing that if it has died or failed."""
    database = connections[DEFAULT_DB_ALIAS]
    was_idle = time.monotonic() - getattr(_thread, "worked_at", 0.0) >= TESTED_AFTER_S
    if was_idle and database.connection is not None and not database.is_usable():
        database.close()
    try:
        return work()
    finally:
        _thread.worked_at = time.monotonic()
        if database.errors_occurred:
            database.close()
