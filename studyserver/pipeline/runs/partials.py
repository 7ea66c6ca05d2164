"""A run's bytes while they arrive: in `uploads/`, or in the bucket if the store is one."""

import time
from contextlib import AbstractContextManager
from datetime import datetime, timedelta
from typing import BinaryIO, Protocol
from uuid import UUID

from django.core.files.storage import FileSystemStorage, default_storage
from django.utils import timezone

from studyserver.pipeline.runs.bucket_partials import bucket_partial, runs_in_bucket
from studyserver.pipeline.runs.folder_partials import folder_partial, partial_path, runs_in_folder
from studyserver.pipeline.runs.models import StoredRun

UNFINISHED_KEPT_FOR = timedelta(days=30)
LEFTOVERS_KEPT_FOR = timedelta(days=1)  # Of a run that is sealed or deleted.
SWEEP_EVERY_S = 3600.0

_next_sweep_at = 0.0


class Partial(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def stream(self) -> BinaryIO:
        """All the bytes, to read. From a bucket they are downloaded, so no chunk should ask."""

    @property
    def is_in_store(self) -> bool:
        """Whether writing would change a stored file."""

    def holds(self, offset: int, chunk: bytes) -> bool: ...

    def write(self, offset: int, chunk: bytes) -> None:
        """Keep these bytes durably. The offset is at most `size`."""

    def sync(self) -> None:
        """Make all of `size` durable, whoever wrote it."""

    def store_as(self, name: str) -> None: ...

    def written_at(self) -> datetime | None: ...

    def remove(self) -> None:
        """Give the bytes up. Nothing else may be done with them afterwards."""


def partial_of(run_id: UUID) -> AbstractContextManager[Partial]:
    """Open what has arrived of a run, and keep other requests out of it during the block."""
    return bucket_partial(run_id) if _uses_bucket() else folder_partial(run_id)


def partials_sweep() -> None:
    """Call `partials_clear` once an hour, since it lists every part in the bucket."""
    global _next_sweep_at
    if time.monotonic() >= _next_sweep_at:
        partials_clear()
        _next_sweep_at = time.monotonic() + SWEEP_EVERY_S


def partials_clear() -> None:
    """Delete abandoned bytes, and move those in `uploads/` to the bucket if there is one.

    A station deletes no run before its seal, so one that comes back sends its run again.
    """
    now = timezone.now()
    if _uses_bucket():
        for run_id in runs_in_folder():
            if StoredRun.objects.filter(pk=run_id).exists():
                with partial_of(run_id):  # Opening moves it.
                    pass
            else:
                partial_path(run_id).unlink(missing_ok=True)
    for run_id in runs_in_bucket(now - LEFTOVERS_KEPT_FOR) if _uses_bucket() else runs_in_folder():
        with partial_of(run_id) as partial:
            is_open = StoredRun.objects.filter(pk=run_id, state=StoredRun.State.UPLOADING).exists()
            kept_for = UNFINISHED_KEPT_FOR if is_open else LEFTOVERS_KEPT_FOR
            written_at = partial.written_at()
            if not partial.size or (written_at and written_at < now - kept_for):
                partial.remove()


def _uses_bucket() -> bool:
    return not isinstance(default_storage, FileSystemStorage)
