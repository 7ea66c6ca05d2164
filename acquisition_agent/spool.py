"""Everything that the server must get is written here first, and stays here afterwards.

Each fact is a file of its own, written once, so the recorder and the uploader share no file
that both change:

    runs/ID/run.oddrun      the run, growing while it is recorded
    runs/ID/ticket.json     its session and position
    runs/ID/complete        it was recorded to its end
    runs/ID/receipt.json    the server has confirmed its hash
    runs/ID/intended.json   the text meant in free spelling; `intended.sent` once delivered
    learned/SESSION/        what each paradigm's model has learned; removed when the session ends
    finished/SESSION        the session is over; removed once the server knows
"""

import os
import shutil
import time
from dataclasses import dataclass
from pathlib import Path
from uuid import UUID

from pydantic import AwareDatetime

from acquisition_agent.storage import Stored, load, save
from p300.errors import InputError
from p300.recordings.records import End, Header, Record
from p300.recordings.runfile import MAGIC, encode, whole_length

SYNC_EVERY_S = 0.5


class Ticket(Stored):
    run_id: UUID
    session_id: UUID
    position: int
    started_at: AwareDatetime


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

    def __init__(self, run: SpooledRun, header: Header) -> None:
        self.run = run
        self.synced_size = 0
        self.closed = False
        self._stream = run.path.open("xb")
        self._stream.write(MAGIC + encode(header))
        self._torn = False
        self._sync()

    def write(self, record: Record) -> None:
        data = encode(record)
        self._torn = True
        self._stream.write(data)
        self._torn = False
        self.sync_if_due()

    def sync_if_due(self) -> None:
        if time.monotonic() - self._synced_at >= SYNC_EVERY_S:
            self._sync()

    def close(self, end: End) -> None:
        try:
            with self._stream:
                if not self._torn:  # Nothing can be read past half a record.
                    self._stream.write(encode(end))
                self._sync()
            if end.outcome == "complete":
                (self.run.folder / "complete").touch()
        finally:
            self.closed = True

    def _sync(self) -> None:
        self._stream.flush()
        os.fsync(self._stream.fileno())
        self.synced_size = self._stream.tell()
        self._synced_at = time.monotonic()


class Spool:
    """The caller holds the home's lock, so a run with no writer here has stopped growing."""

    def __init__(self, folder: Path) -> None:
        self._runs_folder = folder / "runs"
        self._finished_folder = folder / "finished"
        self._learned_folder = folder / "learned"
        self._runs_folder.mkdir(parents=True, exist_ok=True)
        self._finished_folder.mkdir(exist_ok=True)
        self._writers: dict[UUID, RunWriter] = {}
        self.unreadable: list[str] = []
        self._undelivered: list[SpooledRun] = []
        for path in self._runs_folder.glob("*/ticket.json"):
            try:
                run = SpooledRun(path.parent, load(path, Ticket))
                if not run.confirmed or run.unsent_text() is not None:
                    self._undelivered.append(run)
            except InputError as error:  # One bad ticket must not strand the other runs.
                self.unreadable.append(str(error))
        self._undelivered.sort(key=lambda run: run.ticket.started_at)

    def begin_run(self, header: Header) -> RunWriter:
        ticket = Ticket(
            run_id=header.run_id,
            session_id=header.session_id,
            position=header.position,
            started_at=header.started_at,
        )
        run = SpooledRun(self._runs_folder / str(header.run_id), ticket)
        run.folder.mkdir()
        writer = RunWriter(run, header)
        save(run.folder / "ticket.json", ticket)  # Last, so a ticket always has a readable run.
        self._writers[header.run_id] = writer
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

    def positions_waiting(self, session_id: UUID) -> set[int]:
        """Positions recorded to their end, of which the server may not know yet."""
        return {
            run.ticket.position
            for run in self.undelivered()
            if run.ticket.session_id == session_id and run.complete
        }

    def learned_path(self, session_id: UUID, paradigm: str) -> Path:
        return self._learned_folder / str(session_id) / f"{paradigm}.json"

    def finish_session(self, session_id: UUID) -> None:
        (self._finished_folder / str(session_id)).touch()
        shutil.rmtree(self._learned_folder / str(session_id), ignore_errors=True)

    def finished_sessions(self) -> list[UUID]:
        return [UUID(path.name) for path in self._finished_folder.glob("*-*-*-*-" + "?" * 12)]

    def forget_session(self, session_id: UUID) -> None:
        (self._finished_folder / str(session_id)).unlink()
