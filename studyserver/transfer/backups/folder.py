"""A backup on disk. Its hashes form a chain from the manifest down to every file.

backup.json                  the manifest
contents.jsonl.gz            the hash of each file below
tables/APP.MODEL.jsonl.gz    a line of column names, then a line for each row
files/                       the store
"""

import gzip
import hashlib
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from pydantic import BaseModel, ValidationError

from p300.errors import InputError
from studyserver.core.storage import sha256_of

FORMAT = 1
MANIFEST = "backup.json"
CONTENTS = "contents.jsonl.gz"
FILES = "files/"


class Manifest(BaseModel):
    """The contents of backup.json.

    migrations: the applied ones, by app. rows: how many each table has, if it has any.
    damage: what was wrong with the server's own files when they were copied.
    """

    format: int = FORMAT
    software: str
    created_at: str
    migrations: dict[str, list[str]]
    rows: dict[str, int]
    n_files: int
    damage: list[str]
    contents_sha256: str

    @property
    def summary(self) -> str:
        return f"{sum(self.rows.values())} rows and {self.n_files} files as of {self.created_at}"


class Item(NamedTuple):
    """A line of the contents. about: whose the file is, in words."""

    path: str
    sha256: str
    about: str


@dataclass(frozen=True)
class Backup:
    folder: Path
    manifest: Manifest

    def items(self) -> Iterator[Item]:
        for line in lines_read(self.folder / CONTENTS):
            item = Item(*line)
            path = PurePosixPath(item.path)
            if path.is_absolute() or ".." in path.parts:
                raise InputError(f"{self.folder} lists {item.path!r}, which lies outside it.")
            yield item

    def faults(self) -> Iterator[str]:
        """Read every file, and name those that are not as they were written."""
        for item in self.items():
            if fault := fault_of(self.folder / item.path, item.sha256):
                yield f"{fault}: {item.path} ({item.about})"


def backup_open(folder: Path) -> Backup:
    path = folder / MANIFEST
    try:
        fields = json.loads(path.read_bytes())
        if fields["format"] > FORMAT:
            raise InputError(
                f"{folder} was made by a newer release of Oddball: it has format "
                f"{fields['format']}, and this release reads up to {FORMAT}. Upgrade first."
            )
        intact = fields.pop("checksum") == _checksum(fields)
        manifest = Manifest.model_validate(fields)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{folder} is not a backup: {path}: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, ValidationError) as error:
        raise InputError(f"{path} is damaged, or is not a backup's manifest.") from error
    if not intact:
        raise InputError(f"{path} has changed since the backup was made.")
    if fault := fault_of(folder / CONTENTS, manifest.contents_sha256):
        raise InputError(f"{fault}: {folder / CONTENTS}, the list of the backup's files.")
    return Backup(folder, manifest)


def manifest_write(folder: Path, manifest: Manifest) -> None:
    fields = manifest.model_dump()
    with private_file(folder / MANIFEST) as stream:
        stream.write(json.dumps(fields | {"checksum": _checksum(fields)}, indent=1).encode())


def table_path(label: str) -> str:
    return f"tables/{label}.jsonl.gz"


def hash_of(path: Path) -> str:
    with path.open("rb") as stream:
        return sha256_of(stream)


def fault_of(path: Path, sha256: str) -> str:
    try:
        return "" if hash_of(path) == sha256 else "Altered"
    except FileNotFoundError:
        return "Missing"
    except OSError as error:
        return f"Unreadable ({error.strerror})"


@contextmanager
def private_file(path: Path) -> Iterator[IO[bytes]]:
    """A new file that only its owner can read, and that is on the disk afterwards."""
    for folder in reversed([parent for parent in path.parents if not parent.exists()]):
        folder.mkdir(mode=0o700)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())


def lines_write(path: Path, values: Iterable[object]) -> int:
    """Write values as gzipped JSON lines, and return their number.

    Python's JSON keeps every digit of a float, and `str` every microsecond of a time.
    """
    count = 0
    with private_file(path) as stream, gzip.GzipFile("", "wb", 3, stream, mtime=0) as packed:
        for value in values:
            packed.write(json.dumps(value, default=str, separators=(",", ":")).encode() + b"\n")
            count += 1
    return count


def lines_read(path: Path) -> Iterator[Any]:
    try:
        with gzip.open(path) as packed:
            yield from map(json.loads, packed)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}") from error


def _checksum(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
