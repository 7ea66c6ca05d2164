"""A backup on disk. Its hashes form a chain from the manifest down to every file.

backup.json                  the manifest
contents.jsonl.gz            the hash of each file below
tables/APP.MODEL.jsonl.gz    a line of column names, then a line for each row
files/                       the store

In an encrypted backup each is an age file, with `.age` after its name.
"""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from p300.errors import InputError
from studyserver.transfer.backups.encryption import SUFFIX, Identities
from studyserver.transfer.backups.streams import Reader, Writer

FORMAT = 1
MANIFEST = "backup.json"
CONTENTS = "contents.jsonl.gz"
FILES = "files/"


class Manifest(BaseModel):
    """The contents of backup.json.

    migrations: the applied ones, by app. rows: how many each table has, if it has any.
    damage: what was wrong with the server's own files when they were copied.
    erasures_as_of: the time of the rows, if the server kept a list of erasures.
    """

    format: int = FORMAT
    software: str
    created_at: str
    migrations: dict[str, list[str]]
    rows: dict[str, int]
    n_files: int
    damage: list[str]
    contents_sha256: str
    erasures_as_of: datetime | None = None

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
    files: Reader
    manifest: Manifest

    @property
    def folder(self) -> Path:
        return self.files.folder

    def items(self) -> Iterator[Item]:
        for line in self.files.lines(CONTENTS):
            item = Item(*line)
            path = PurePosixPath(item.path)
            if path.is_absolute() or ".." in path.parts:
                raise InputError(f"{self.folder} lists {item.path!r}, which lies outside it.")
            yield item

    def faults(self) -> Iterator[str]:
        """Read every file, and name those that are not as they were written."""
        for item in self.items():
            if fault := self.files.fault_of(item.path, item.sha256):
                yield f"{fault}: {item.path} ({item.about})"


def backup_open(folder: Path, identities: Identities = ()) -> Backup:
    files = _reader(folder, identities)
    path = files.path(MANIFEST)
    try:
        with files.open(MANIFEST) as stream:
            fields = json.loads(stream.read())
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
    if fault := files.fault_of(CONTENTS, manifest.contents_sha256):
        raise InputError(f"{fault}: {folder / CONTENTS}, the list of the backup's files.")
    return Backup(files, manifest)


def _reader(folder: Path, identities: Identities) -> Reader:
    if not (folder / (MANIFEST + SUFFIX)).exists():
        return Reader(folder)
    if (folder / MANIFEST).exists():
        raise InputError(
            f"{folder} mixes a plain and an encrypted backup: it has both {MANIFEST} and "
            f"{MANIFEST}{SUFFIX}. Keep each in a folder of its own."
        )
    if not identities:
        raise InputError(f"{folder} is encrypted. Name its secret key with --identity FILE.")
    return Reader(folder, identities)


def manifest_write(files: Writer, manifest: Manifest) -> None:
    fields = manifest.model_dump(mode="json")
    files.write(MANIFEST, [json.dumps(fields | {"checksum": _checksum(fields)}, indent=1).encode()])


def table_path(label: str) -> str:
    return f"tables/{label}.jsonl.gz"


def _checksum(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
