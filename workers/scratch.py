"""Deletes the folders that killed jobs leave on a worker's own disk, where no erasure reaches.

A job locks its folder, and the lock ends with its process.
"""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings

REPORT_PREFIX = "oddball-report-"
LOCKED_WITHIN_S = 60  # Of a folder being made.


@contextmanager
def in_use(folder: Path | str, lock: int = fcntl.LOCK_SH) -> Iterator[None]:
    """Lock the folder during the block, which keeps `scratch_clear` away from it."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, lock)
        yield
    finally:
        os.close(descriptor)


def scratch_clear() -> None:
    imports = Path(settings.UPLOAD_DIR).glob("import-*")
    reports = Path(tempfile.gettempdir()).glob(f"{REPORT_PREFIX}*")
    for folder in (*imports, *reports):
        with suppress(OSError):  # A job holds it, or has just deleted it.
            if folder.stat().st_mtime < time.time() - LOCKED_WITHIN_S:
                with in_use(folder, fcntl.LOCK_EX | fcntl.LOCK_NB):
                    shutil.rmtree(folder, ignore_errors=True)
