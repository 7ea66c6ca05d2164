"""Whether this web process can do its work. No answer takes longer than `DEADLINE_S`."""

import logging
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path

from django.conf import settings
from django.core.files.storage import FileSystemStorage, default_storage
from django.db import connection

from studyserver.core.migration_state import migrations_pending
from studyserver.pipeline.jobs import broker

logger = logging.getLogger(__name__)

DEADLINE_S = 3.0


def _database() -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1")


@cache  # A database that was migrated stays so. A failure is not remembered.
def _migrations() -> None:
    if migrations_pending():
        raise RuntimeError("Run `oddball-server migrate`.")


def _storage() -> None:
    folders = [Path(settings.UPLOAD_DIR)]
    if isinstance(default_storage, FileSystemStorage):
        folders.append(Path(default_storage.location))
    else:
        default_storage.listdir("readiness")  # Unlike a missing file, a missing bucket raises.
    for folder in folders:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"ready")


def _broker() -> None:
    if broker.queue_length(broker.QUEUES[0]) is None:
        raise ConnectionError("It does not answer.")


CHECKS: dict[str, Callable[[], None]] = {
    "database": _database,
    "migrations": _migrations,
    "storage": _storage,
    "broker": _broker,
}

_pool = ThreadPoolExecutor(len(CHECKS), "readiness")
_latest: dict[str, Future[bool]] = {}
_lock = threading.Lock()


def readiness() -> dict[str, bool]:
    """Run every check, and return which passed in time.

    Callers share a check that is under way, so one that hangs ties up one thread at most.
    """
    with _lock:
        for name in CHECKS:
            if name not in _latest or _latest[name].done():
                _latest[name] = _pool.submit(_passes, name)
        checks = dict(_latest)
    wait(checks.values(), DEADLINE_S)
    return {name: check.done() and check.result() for name, check in checks.items()}


def _passes(name: str) -> bool:
    try:
        CHECKS[name]()
    except Exception as error:  # The cause may name a host, so it goes to the log alone.
        logger.warning("The check of the %s failed: %s", name, error)
        return False
    finally:
        connection.close()
    return True
