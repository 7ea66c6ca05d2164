"""Writes and reads the files of a backup, plain or encrypted. Hashes are of the plain bytes."""

import gzip
import hashlib
import json
import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from django.conf import settings

from p300.errors import InputError
from studyserver.core.storage import sha256_of
from studyserver.transfer.backups import encryption
from studyserver.transfer.backups.encryption import (
    SUFFIX,
    Identities,
    Recipients,
    UndecryptableError,
)

IN_MEMORY_BYTES = 2**26


@dataclass(frozen=True)
class Writer:
    """Writes into a folder, encrypting if there are recipients."""

    folder: Path
    recipients: Recipients = ()

    def has(self, name: str) -> bool:
        return self._path(name).exists()

    def write(self, name: str, blocks: Iterable[bytes]) -> str:
        """Write a new file, and return its SHA-256."""
        digest = hashlib.sha256()

        def hashed() -> Iterator[bytes]:
            for block in blocks:
                digest.update(block)
                yield block

        with private_file(self._path(name)) as stream:
            if self.recipients:
                encryption.encrypt(hashed(), stream.write, self.recipients)
            else:
                stream.writelines(hashed())
        return digest.hexdigest()

    def _path(self, name: str) -> Path:
        return self.folder / (name + SUFFIX if self.recipients else name)


@dataclass(frozen=True)
class Reader:
    """Reads from a folder, which is encrypted if there are identities."""

    folder: Path
    identities: Identities = ()

    def path(self, name: str) -> Path:
        return self.folder / (name + SUFFIX if self.identities else name)

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        """A file's plain bytes. A large one is decrypted into a file that has no name."""
        with self.path(name).open("rb") as stream:
            if not self.identities:
                yield stream
                return
            folder = str(settings.DATA_DIR)
            with tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, dir=folder) as plain:
                try:
                    encryption.decrypt(stream, plain.write, self.identities)
                except UndecryptableError as error:
                    raise InputError(f"{self.path(name)} is {error}.") from error
                plain.seek(0)
                yield plain

    def lines(self, name: str) -> Iterator[Any]:
        try:
            with self.open(name) as stream:
                yield from lines_unpack(stream)
        except InputError:
            raise
        except (OSError, EOFError, ValueError, zlib.error) as error:
            raise InputError(f"{self.path(name)} cannot be read: {error}") from error

    def fault_of(self, name: str, sha256: str) -> str:
        """Say how a file differs from what was written. Nothing plain is kept."""
        if self.identities and (self.folder / name).exists():
            return "Plain, in an encrypted backup"
        try:
            return "" if self._hash(name) == sha256 else "Altered"
        except FileNotFoundError:
            mixed = (self.folder / (name + SUFFIX)).exists()
            return "Encrypted, in a plain backup" if mixed else "Missing"
        except OSError as error:
            return f"Unreadable ({error.strerror})"
        except UndecryptableError as error:
            return f"Altered ({error})"

    def _hash(self, name: str) -> str:
        with self.path(name).open("rb") as stream:
            if not self.identities:
                return sha256_of(stream)
            digest = hashlib.sha256()
            encryption.decrypt(stream, digest.update, self.identities)
            return digest.hexdigest()


@contextmanager
def private_file(path: Path) -> Iterator[IO[bytes]]:
    """A new file that only its owner can read, and that is on the disk afterwards."""
    for folder in reversed([parent for parent in path.parents if not parent.exists()]):
        folder.mkdir(mode=0o700)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
        yield stream
        stream.flush()
        os.fsync(stream.fileno())


def lines_pack(values: Iterable[object]) -> Iterator[bytes]:
    """Values as gzipped JSON lines.

    Python's JSON keeps every digit of a float, and `str` every microsecond of a time.
    """
    packer = zlib.compressobj(3, wbits=16 + zlib.MAX_WBITS)  # 16 asks for gzip's framing.
    for value in values:
        line = json.dumps(value, default=str, separators=(",", ":")).encode() + b"\n"
        if block := packer.compress(line):
            yield block
    yield packer.flush()


def lines_unpack(stream: IO[bytes]) -> Iterator[Any]:
    with gzip.GzipFile(fileobj=stream, mode="rb") as packed:
        yield from map(json.loads, packed)
