"""The threads on which the web process does its blocking work for stations."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper

Result = TypeVar("Result")

TESTED_AFTER_S = 0.5
GIVES_WAY_S = 0.25
_thread = threading.local()


class Lane:
    """A thread pool for one kind of work, so that slow work of another kind cannot delay it.

    While the lane is open, each thread keeps its database connection. Connecting costs more than
    storing a chunk, with SQLite as with PostgreSQL.

    Work is taken in the order that it came.

    gives_way_to: a lane with less patient clients. While work queues there, each piece of this
        lane's waits up to `GIVES_WAY_S`, since all threads share one interpreter.
    """

    def __init__(self, name: str, n_threads: int, *, gives_way_to: "Lane | None" = None) -> None:
        self._gives_way_to = gives_way_to
        self._n_unfinished = 0
        self._has_no_queue = threading.Event()
        self._has_no_queue.set()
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
        loop = asyncio.get_running_loop()
        self._count(+1)
        try:
            return await loop.run_in_executor(self._threads, copy_context().run, self._do, work)
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        self._n_unfinished += change
        if self._n_unfinished > 2 * self._n_threads:
            self._has_no_queue.clear()
        else:
            self._has_no_queue.set()

    def _do(self, work: Callable[[], Result]) -> Result:
        if self._gives_way_to is not None:
            self._gives_way_to._has_no_queue.wait(GIVES_WAY_S)
        return _keeping_connection(work) if self._threads else _closing_connection(work)

    def _start_thread(self) -> None:
        self._kept.append(connections[DEFAULT_DB_ALIAS])


# Few threads each, since more would only compete for the interpreter.
REPORTS = Lane("reports", 2)  # A station waits 5 s for the reply, and 30 s or more for the others.
# They wait for the disk, which syncs several files as fast as one.
CHUNKS = Lane("chunks", 8, gives_way_to=REPORTS)
FILES = Lane("files", 3, gives_way_to=REPORTS)  # Seals and models wait for a bucket or the broker.
LOOKS = Lane("looks", 2, gives_way_to=REPORTS)  # Short queries from asynchronous routes.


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
