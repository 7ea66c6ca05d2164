"""Everything that the server must get is written here first, and stays here afterwards.

Each fact is a file of its own, written once, so the recorder and the uploader share no file
that both change:

    runs/ID/run.oddrun      the run, growing while it is recorded
    runs/ID/ticket.json     its session and position
    runs/ID/complete        it was recorded to its end
    runs/ID/receipt.json    the server has confirmed its hash
    runs/ID/intended.json   the text meant in free spelling; `intended.sent` once delivered
    learned/SESSION/        models that serve this session alone; removed when it ends
    models/                 the last model of each subject, for sessions with no server
    clock.json              how the clock last compared with the server's
    sessions/               see `link.journal`
"""

import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from uuid import UUID

from pydantic import AwareDatetime

from acquisition_agent.journal import Journal
from acquisition_agent.media import MediaCache
from acquisition_agent.stamps import Stamper
from acquisition_agent.storage import Stored, load, save
from p300.disk import once_free, remove, usable_stem
from p300.errors import InputError
from p300.messages import Stamp
from p300.recordings.records import End, Header, Note, Record
from p300.recordings.runfile import encode, opening, whole_length

SYNC_EVERY_S = 0.5
SLOW_DISK_S = 0.5  # With the time between syncs, this makes the second that a crash may lose.
SPARE_BYTES = 500 * 10**6


class Ticket(Stored):
    run_id: UUID
    session_id: UUID
    position: int
    started_at: AwareDatetime
    stamp: Stamp | None = None


class Receipt(Stored):
    size: int
    sha256: str


class Intention(Stored):
    text: str


@dataclass(frozen=True)
class SpooledRun:
    folder: Path
    ticket: Ticket

    @property
    def path(self) -> Path:
        return self.folder / "run.oddrun"

    @property
    def complete(self) -> bool:
        return (self.folder / "complete").exists()

    @property
    def confirmed(self) -> bool:
        return (self.folder / "receipt.json").exists()

    def whole_size(self) -> int:
        """The size without a last record that a crash may have torn."""
        with self.path.open("rb") as stream:
            return whole_length(stream)

    def confirm(self, size: int, sha256: str) -> None:
        save(self.folder / "receipt.json", Receipt(size=size, sha256=sha256))

    def unconfirm(self) -> None:
        """The server has lost the run, so all of it must go again."""
        remove(self.folder / "intended.sent")
        remove(self.folder / "receipt.json")

    def set_intended_text(self, text: str) -> None:
        save(self.folder / "intended.json", Intention(text=text))

    def unsent_text(self) -> str | None:
        path = self.folder / "intended.json"
        if not path.exists() or (self.folder / "intended.sent").exists():
            return None
        return load(path, Intention).text

    def mark_text_sent(self) -> None:
        (self.folder / "intended.sent").touch()


class RunWriter:
    """Appends to one run file. One thread writes; any may read `synced_size` and `closed`."""

    def __init__(self, run: SpooledRun, header: Header, warn: Callable[[str], None]) -> None:
        self.run = run
        self._warn = warn
        self._busy_since: float | None = None
        self._longest_wait_s = 0.0
        self.synced_size = 0
        self.closed = False
        self.closed_whole = False
        self._stream = run.path.open("xb")
        self._stream.write(opening(header))
        self._torn = False
        self.sync()

    def write(self, record: Record) -> None:
        data = encode(record)
        self._torn = True
        with self._timed():
            self._stream.write(data)
        self._torn = False
        self.sync_if_due()

    def sync_if_due(self) -> None:
        if time.monotonic() - self._synced_at >= SYNC_EVERY_S:
            self.sync()

    def close(self, end: End) -> None:
        try:
            with self._stream:
                if not self._torn:  # Nothing can be read past half a record.
                    if warning := self.disk_warning():
                        self._stream.write(encode(Note(text=warning)))
                    self._stream.write(encode(end))
                self.sync()
            self.closed_whole = not self._torn
            if end.outcome == "complete":
                (self.run.folder / "complete").touch()
        finally:
            self.closed = True

    def disk_warning(self) -> str:
        """Any thread may ask, also while the writer is still waiting for the disk."""
        since = self._busy_since
        wait_s = max(self._longest_wait_s, 0 if since is None else time.monotonic() - since)
        if wait_s <= SLOW_DISK_S:
            return ""
        return (
            f"The disk is slow: a write took {wait_s:.1f} s, so a crash could have lost more "
            "than the last second."
        )

    @contextmanager
    def _timed(self) -> Iterator[None]:
        self._busy_since = since = time.monotonic()
        try:
            yield
        finally:
            self._busy_since = None
        warned = self._longest_wait_s > SLOW_DISK_S
        self._longest_wait_s = max(self._longest_wait_s, time.monotonic() - since)
        if not warned and self._longest_wait_s > SLOW_DISK_S:
            self._warn(self.disk_warning())

    def sync(self) -> None:
        with self._timed():
            self._stream.flush()
            os.fsync(self._stream.fileno())
        self.synced_size = self._stream.tell()
        self._synced_at = time.monotonic()


class Spool:
    """The caller holds the home's lock, so a run with no writer here has stopped growing."""

    def __init__(self, folder: Path, warn: Callable[[str], None] = print) -> None:
        self._warn = warn
        self._runs_folder = folder / "runs"
        self.journal = Journal(folder / "sessions")
        self.models_folder = folder / "models"
        self.store = MediaCache(folder / "stimuli")
        self._learned_folder = folder / "learned"
        self._runs_folder.mkdir(parents=True, exist_ok=True)
        self.stamper = Stamper(folder, warn)
        self._uploaded: dict[UUID, int] = {}
        self._runs: list[SpooledRun] = []
        self._writers: dict[UUID, RunWriter] = {}
        self.unreadable: list[str] = []
        self._undelivered: list[SpooledRun] = []
        for path in self._runs_folder.glob("*/ticket.json"):
            try:
                run = SpooledRun(path.parent, load(path, Ticket))
                if not run.confirmed or run.unsent_text() is not None:
                    self._undelivered.append(run)
                self._runs.append(run)
            except InputError as error:  # One bad ticket must not strand the other runs.
                self.unreadable.append(str(error))
        self._undelivered.sort(key=lambda run: run.ticket.started_at)

    def begin_run(self, header: Header) -> RunWriter:
        ticket = Ticket(
            run_id=header.run_id,
            session_id=header.session_id,
            position=header.position,
            started_at=header.started_at,
            stamp=self.stamper.stamp(),
        )
        run = SpooledRun(self._runs_folder / str(header.run_id), ticket)
        run.folder.mkdir()
        writer = RunWriter(run, header, self._warn)
        save(run.folder / "ticket.json", ticket)  # Last, so a ticket always has a readable run.
        self._writers[header.run_id] = writer
        self._runs.append(run)
        self._undelivered.append(run)
        return writer

    def undelivered(self) -> list[SpooledRun]:
        """Runs of which the server still lacks something, oldest first."""
        return [
            run
            for run in tuple(self._undelivered)
            if not run.confirmed or run.unsent_text() is not None
        ]

    def growing_size(self, run: SpooledRun) -> int | None:
        """How much of a run in progress is safe on disk; None once it has stopped growing."""
        writer = self._writers.get(run.ticket.run_id)
        return None if writer is None or writer.closed else writer.synced_size

    def final_size(self, run: SpooledRun) -> int:
        """Of a run that has stopped growing. Somebody may be waiting, so it is not read in vain."""
        writer = self._writers.get(run.ticket.run_id)
        return writer.synced_size if writer and writer.closed_whole else run.whole_size()

    def runs(self) -> list[SpooledRun]:
        """Every run that is kept here, oldest first."""
        return sorted(self._runs, key=lambda run: run.ticket.started_at)

    def runs_of(self, session_id: UUID) -> list[SpooledRun]:
        return [run for run in self.runs() if run.ticket.session_id == session_id]

    def note_progress(self, run: SpooledRun, offset: int) -> None:
        self._uploaded[run.ticket.run_id] = offset

    def unsent_bytes(self, run: SpooledRun) -> int:
        """At most this much; what an earlier agent sent is known only once the upload resumes."""
        if run.confirmed or not run.path.exists():
            return 0
        return max(0, run.path.stat().st_size - self._uploaded.get(run.ticket.run_id, 0))

    def send_again(self, run: SpooledRun) -> None:
        run.unconfirm()
        if run not in self._undelivered:
            self._undelivered.append(run)

    def remove(self, run: SpooledRun) -> None:
        remove(run.folder / "ticket.json")  # First, so that half a folder is never sent.
        self._runs.remove(run)
        self._undelivered = [other for other in self._undelivered if other != run]
        once_free(lambda: shutil.rmtree(run.folder))

    def room_warning(self, n_channels: int, rate_hz: float) -> str:
        """Empty if the disk has room for two hours of this signal, and some to spare."""
        wanted = SPARE_BYTES + 2 * 3600 * rate_hz * n_channels * 4
        free = shutil.disk_usage(self._runs_folder).free
        if free >= wanted:
            return ""
        return (
            f"The disk is nearly full: {free / 1e6:.0f} MB are free, and a session should have "
            f"{wanted / 1e6:.0f} MB."
        )

    def disk_warning(self) -> str:
        """Whether the disk has been too slow for the latest run."""
        writers = list(self._writers.values())
        return writers[-1].disk_warning() if writers else ""

    def learned_path(self, session_id: UUID, paradigm: str) -> Path:
        return self._learned_folder / str(session_id) / f"{usable_stem(paradigm)}.json"

    def visit_model_path(self, session_id: UUID, paradigm: str) -> Path:
        """The last model received or trained, where a protocol learns from this visit only."""
        return self._learned_folder / str(session_id) / "trained" / f"{usable_stem(paradigm)}.json"

    def forget_learning(self, session_id: UUID) -> None:
        shutil.rmtree(self._learned_folder / str(session_id), ignore_errors=True)
