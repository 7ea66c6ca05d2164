"""A run's bytes while they arrive, as one object for each chunk, so that no disk is shared.

The objects' names say which bytes they hold, and the furthest sorts first. So a listing of one
name gives the upload's offset, which cannot get ahead of the bytes, and no row has to be written.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, cast
from uuid import UUID

from django.core.files.storage import default_storage
from django.db import connection, transaction

from p300.messages import MAX_CHUNK_BYTES
from studyserver.core.errors import RefusalError
from studyserver.core.storage import blob_write
from studyserver.pipeline.runs.folder_partials import folder_partial, partial_path

if TYPE_CHECKING:  # A server without a bucket need not load boto.
    from studyserver.core.bucket import BucketStorage

FOLDER = ".parts"  # Hidden, so that backups and `verify` pass it over.
COUNT_DOWN_FROM = 10**12 - 1
AT_ONCE = 8
LOCK_WAIT = "20s"
LOCK_HELD_AT_MOST = "15min"  # By a machine that vanished without closing its connection.

_bucket = cast("BucketStorage", default_storage)


class _Part(NamedTuple):
    name: str
    start: int
    end: int
    written_at: datetime


class BucketPartial:
    is_in_store = False  # The stored file is a copy.

    def __init__(self, run_id: UUID, exits: ExitStack) -> None:
        self._folder = f"{FOLDER}/{run_id}"
        self._exits = exits
        self._copy: BinaryIO | None = None
        self.is_removed = False

    @cached_property
    def size(self) -> int:
        return max((part.end for part in self._parts(limit=1)), default=0)

    @property
    def stream(self) -> BinaryIO:
        """A temporary copy. A part that the bucket has lost leaves a gap, which fails the seal."""
        if self._copy is None:
            copy = self._exits.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self._each_part(lambda part: self._download(part, copy.fileno()))
            self._copy = copy
        return self._copy

    def holds(self, offset: int, chunk: bytes) -> bool:
        return os.pread(self.stream.fileno(), len(chunk), offset) == chunk

    def write(self, offset: int, chunk: bytes) -> None:
        self._copy = None
        start, end = self.size, offset + len(chunk)
        if offset < start:
            self._overwrite(offset, chunk)
        if end > start:
            name = f"{self._folder}/{COUNT_DOWN_FROM - end:012}-{start}"
            _bucket.put(name, chunk[start - offset :])
            self.size = end

    def sync(self) -> None:
        """An object is listed only once it is stored whole."""

    def store_as(self, name: str) -> None:
        blob_write(name, self.stream)

    def written_at(self) -> datetime | None:
        return max((part.written_at for part in self._parts()), default=None)

    def remove(self) -> None:
        self.is_removed = True

    def delete_parts(self) -> None:
        self._each_part(lambda part: _bucket.delete(part.name))

    def _parts(self, limit: int | None = None) -> Iterator[_Part]:
        """The furthest first."""
        for name, written_at in _bucket.files_under(self._folder, limit):
            countdown, start = name.rpartition("/")[2].split("-")
            yield _Part(name, int(start), COUNT_DOWN_FROM - int(countdown), written_at)

    def _each_part(self, action: Callable[[_Part], None]) -> None:
        with ThreadPoolExecutor(AT_ONCE, "parts") as pool:
            list(pool.map(action, list(self._parts())))

    def _download(self, part: _Part, descriptor: int) -> None:
        at = part.start
        for block in _bucket.blocks(part.name):
            while block:  # A disk that is filling up takes a part of it, and then raises.
                written = os.pwrite(descriptor, block, at)
                at, block = at + written, block[written:]

    def _overwrite(self, offset: int, chunk: bytes) -> None:
        """Put the chunk's bytes into the parts that it overlaps, as a write to a file would."""
        for part in self._parts():
            if part.end <= offset:
                return
            start, end = max(part.start, offset), min(part.end, offset + len(chunk))
            if start < end:
                old = b"".join(_bucket.blocks(part.name))
                middle = chunk[start - offset : end - offset]
                new = old[: start - part.start] + middle + old[end - part.start :]
                if new != old:
                    _bucket.put(part.name, new)


@contextmanager
def bucket_partial(run_id: UUID) -> Iterator[BucketPartial]:
    """Lock a run's parts. They are deleted only after the block's rows have been committed.

    A refusal keeps the rows that were written before it, as it does with a folder.
    """
    refusal = None
    with ExitStack() as exits:
        partial = BucketPartial(run_id, exits)
        with _locked(run_id, partial):
            try:
                yield partial
            except RefusalError as error:
                refusal = error
    if partial.is_removed and partial.size:
        with _locked(run_id, partial):
            partial.delete_parts()
    if refusal:
        raise refusal


def runs_in_bucket(idle_since: datetime) -> set[UUID]:
    """The runs that have parts, none of which was written after that time."""
    latest: dict[UUID, datetime] = {}
    for name, written_at in _bucket.files_under(FOLDER):
        with suppress(ValueError):  # It is not ours.
            run_id = UUID(name.split("/")[1])
            latest[run_id] = max(written_at, latest.get(run_id, written_at))
    return {run_id for run_id, written_at in latest.items() if written_at < idle_since}


@contextmanager
def _locked(run_id: UUID, partial: BucketPartial) -> Iterator[None]:
    """Keep other requests out, and take over any file that the run still has in `uploads/`.

    PostgreSQL's lock ends with its transaction, so a pooler or a killed process cannot strand it.
    SQLite means one machine, and a transaction there would hold up every other write, so the
    file's lock serves instead.
    """
    with ExitStack() as held:
        if is_shared := connection.vendor == "postgresql":
            held.enter_context(transaction.atomic())
            with connection.cursor() as cursor:
                cursor.execute(
                    "SELECT set_config('lock_timeout', %s, true), "
                    "set_config('idle_in_transaction_session_timeout', %s, true), "
                    "pg_advisory_xact_lock(%s)",
                    [LOCK_WAIT, LOCK_HELD_AT_MOST, run_id.int % 2**63],
                )
        if not is_shared or partial_path(run_id).exists():
            local = held.enter_context(folder_partial(run_id))
            while local.size and partial.size < local.size:
                local.stream.seek(partial.size)
                partial.write(partial.size, local.stream.read(MAX_CHUNK_BYTES))
            held.callback(local.remove)
        yield
