"""A run's bytes while they arrive, as a file in `uploads/`.

The file's own length is the upload's offset. With no second copy of that number in the
database, it cannot get ahead of the bytes, and a chunk costs no database write.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO
from uuid import UUID

from django.conf import settings
from django.core.files.storage import default_storage

from studyserver.core.storage import WholeFileStorage, blob_write, sync_folder


class FolderPartial:
    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self.path = path
        self.stream = stream

    @property
    def size(self) -> int:
        return os.fstat(self.stream.fileno()).st_size

    @property
    def is_in_store(self) -> bool:
        """Whether a seal stopped after `store_as`, so that writing would change a stored file."""
        return os.fstat(self.stream.fileno()).st_nlink > 1

    def holds(self, offset: int, chunk: bytes) -> bool:
        return os.pread(self.stream.fileno(), len(chunk), offset) == chunk

    def store_as(self, name: str) -> None:
        """Put the file in the store: by a hard link where possible, and otherwise as a copy."""
        if isinstance(default_storage, WholeFileStorage):
            self.sync()
            stored = Path(default_storage.path(name))
            stored.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            linked = False
            with suppress(OSError):  # It is there already, or it has to be copied after all.
                stored.hardlink_to(self.path)
                linked = True
            sync_folder(stored.parent)
            if linked:
                return
        blob_write(name, self.stream)

    def write(self, offset: int, chunk: bytes) -> None:
        self.stream.seek(offset)
        self.stream.write(chunk)
        self.sync()
        if offset == 0:
            sync_folder(self.path.parent)

    def sync(self) -> None:
        self.stream.flush()
        os.fsync(self.stream.fileno())

    def written_at(self) -> datetime | None:
        return datetime.fromtimestamp(os.fstat(self.stream.fileno()).st_mtime, UTC)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)


def partial_path(run_id: UUID) -> Path:
    return Path(settings.UPLOAD_DIR, f"{run_id}.part")


def runs_in_folder() -> Iterator[UUID]:
    """The runs that have a partial file."""
    for path in Path(settings.UPLOAD_DIR).glob("*.part"):
        with suppress(ValueError):  # It is not ours.
            yield UUID(path.stem)


@contextmanager
def folder_partial(run_id: UUID) -> Iterator[FolderPartial]:
    """Open a run's partial file, made if need be, and keep other requests out of it."""
    settings.UPLOAD_DIR.mkdir(mode=0o700, exist_ok=True)
    path = partial_path(run_id)
    while True:
        with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as stream:
            fcntl.flock(stream, fcntl.LOCK_EX)
            if _still_named(stream, path):
                yield FolderPartial(path, stream)
                return


def _still_named(stream: BinaryIO, path: Path) -> bool:
    """Whether the open file is still at this path. A seal may have removed it meanwhile."""
    try:
        return os.path.samestat(os.fstat(stream.fileno()), path.stat())
    except FileNotFoundError:
        return False
