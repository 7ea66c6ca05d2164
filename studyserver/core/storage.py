"""Files that are written once, under their SHA-256, through Django's storage API."""

import hashlib
import os
import tempfile
from pathlib import Path
from typing import IO, Any, BinaryIO, cast

from django.core.files import File
from django.core.files.storage import FileSystemStorage, default_storage


class WholeFileStorage(FileSystemStorage):
    """A folder in which a file appears whole or not at all, as an object does in a bucket."""

    def get_available_name(self, name: str, max_length: int | None = None) -> str:
        return name  # Equal names mean equal bytes, so two writers need not be kept apart.

    def _save(self, name: str, content: "File[Any]") -> str:
        path = Path(self.path(name))
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".draft-")
        try:
            with os.fdopen(descriptor, "wb") as stream:
                stream.writelines(content.chunks())
                stream.flush()
                os.fsync(descriptor)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
        sync_folder(path.parent)
        return name


def sync_folder(folder: Path) -> None:
    """Make the names in a folder survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sha256_of(stream: IO[bytes]) -> str:
    stream.seek(0)
    digest = hashlib.sha256()
    while block := stream.read(2**20):
        digest.update(block)
    stream.seek(0)
    return digest.hexdigest()


def blob_name(folder: str, sha256: str) -> str:
    return f"{folder}/{sha256[:2]}/{sha256}"


def blob_write(name: str, stream: IO[bytes]) -> None:
    """Store a file, unless an undamaged copy is there already."""
    found = stored_hash(name)
    if found is None or found != sha256_of(stream):
        default_storage.save(name, File(stream))


def blob_open(name: str) -> BinaryIO:
    return cast(BinaryIO, default_storage.open(name, "rb"))


def stored_hash(name: str) -> str | None:
    try:
        with blob_open(name) as stream:
            return sha256_of(stream)
    except FileNotFoundError:
        return None
