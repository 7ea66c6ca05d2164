"""Bringing the server up to date with the spool. Every step is harmless to repeat."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from acquisition_agent.errors import RefusedError, StationError, UnreachableError
from acquisition_agent.journal import Answered, Chosen, Ended, JournalEntry, Noted, Started
from acquisition_agent.link.client import Client
from acquisition_agent.spool import Spool, SpooledRun
from p300.analysis.verdict_words import choice_in_words, figures_in_words
from p300.errors import InputError
from p300.messages import MAX_RUN_BYTES, RunOpen, RunSeal, SessionNote, UploadState

CHUNK_BYTES = 2**20
_MENDED_BY_RESENDING = ("chunk-damaged", "wrong-offset", "upload-damaged")

ItemT = TypeVar("ItemT")


def hash_start(path: Path, size: int) -> str:
    """The SHA-256 of a file's first `size` bytes."""
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(min(CHUNK_BYTES, size - stream.tell())):
            digest.update(block)
    return digest.hexdigest()


class Delivery:
    """refused: why each run or session was given up, until the agent next starts."""

    def __init__(self, spool: Spool, client: Client, chunk_bytes: int = CHUNK_BYTES) -> None:
        self._spool = spool
        self._client = client
        self._chunk_bytes = chunk_bytes
        self._offsets: dict[Path, int] = {}  # Where the server left each run that is growing.
        self._put_off: dict[Path, str] = {}  # Runs that another agent may still be recording.
        self.refused: dict[Path, str] = {}

    def send_all(self) -> None:
        """Go through the spool once. Raises `UnreachableError` if it is worth another try."""
        journal = self._spool.journal
        # Listed last to first, so that all which came before something listed is listed too.
        ends, notes = journal.unsent_ends(), journal.unsent_notes()
        answers, choices = journal.unsent_answers(), journal.unsent_choices()
        runs, starts = self._spool.undelivered(), journal.unsent_starts()
        for entry in starts:
            self._attempt(entry.path, self._send_start, entry)
        for run in runs:
            self._attempt(run.folder, self._send_run, run)
        for entry in notes:
            self._attempt(entry.path, self._send_note, entry)
        for entry in answers:
            self._attempt(entry.path, self._send_answers, entry)
        held_back = {run.ticket.session_id for run in self._spool.undelivered()}
        for entry in ends:
            if entry.session_id not in held_back:
                self._attempt(entry.path, self._send_end, entry)
        for entry in choices:
            self._attempt(entry.path, self._send_choice, entry)

    def _attempt(self, path: Path, send: Callable[[ItemT], None], item: ItemT) -> None:
        if path in self.refused:
            return
        try:
            send(item)
            self._put_off.pop(path, None)
        except (InputError, OSError) as error:
            if isinstance(error, RefusedError) and error.code in _MENDED_BY_RESENDING:
                raise UnreachableError(f"{path}: {error}") from error
            may_pass = isinstance(error, RefusedError) and error.code == "still-recording"
            kept = self._put_off if may_pass else self.refused
            kept[path] = f"{path}: {error}"  # The others still go.

    def _send_start(self, entry: JournalEntry) -> None:
        start = entry.read(Started).message.model_copy(update={"recorded_offline": True})
        self._client.start_session(entry.session_id, start)
        entry.mark_sent()

    def _send_note(self, entry: JournalEntry) -> None:
        self._client.add_note(entry.session_id, entry.read(Noted).message)
        entry.mark_sent()

    def _send_answers(self, entry: JournalEntry) -> None:
        self._client.add_answers(entry.session_id, entry.read(Answered).message)
        entry.mark_sent()

    def _send_choice(self, entry: JournalEntry) -> None:
        """A server that is too old to have the route gets the choice as a note."""
        made = entry.read(Chosen).message
        try:
            self._client.add_choice(entry.session_id, made)
        except RefusedError as refusal:
            if refusal.code != "unknown":  # A missing route has no refusal of its own.
                raise
            text = f"{figures_in_words(made.figures)} {choice_in_words(made)}"
            note = SessionNote(id=made.id, position=made.position, text=text, at=made.at)
            self._client.add_note(entry.session_id, note)
        entry.mark_sent()

    def _send_end(self, entry: JournalEntry) -> None:
        self._client.end_session(entry.session_id, entry.read(Ended).message)
        entry.mark_sent()

    def _send_run(self, run: SpooledRun) -> None:
        growing_size = self._spool.growing_size(run)
        if growing_size is not None:
            self._follow(run, growing_size)
            return
        self._offsets.pop(run.folder, None)
        if not run.confirmed:
            self._seal(run)
        if (text := run.unsent_text()) is not None:
            self._client.send_intended_text(run.ticket.run_id, text)
            run.mark_text_sent()

    def _follow(self, run: SpooledRun, size: int) -> None:
        """Go on from the last reply, which spares a request. After any failure, ask again."""
        if (offset := self._offsets.pop(run.folder, None)) is not None:
            with suppress(RefusedError):  # The server may have lost the upload meanwhile.
                self._offsets[run.folder] = self._send_from(run, UploadState(offset=offset), size)
                return
        self._offsets[run.folder] = self._upload(run, size)

    def _seal(self, run: SpooledRun) -> None:
        size = self._spool.final_size(run)
        if not 0 < size <= MAX_RUN_BYTES:
            raise InputError(f"it holds {size} bytes, and a run may have 1 to {MAX_RUN_BYTES}")
        sha256 = hash_start(run.path, size)
        ended_at = datetime.fromtimestamp(run.path.stat().st_mtime, UTC)
        self._upload(run, size)
        seal = RunSeal(
            size=size,
            sha256=sha256,
            ended_at=ended_at,
            sent_at=datetime.now(UTC),
            stamp=run.ticket.stamp,
            by_copy=self._may_grow_elsewhere(run),
        )
        if self._client.seal_run(run.ticket.run_id, seal).sha256 != seal.sha256:
            raise InputError("the server holds other data under this run's id")
        run.confirm(size, seal.sha256)

    def _may_grow_elsewhere(self, run: SpooledRun) -> bool:
        """Whether it is the last thing that another agent had begun when its folder was copied."""
        stamp, session_id = run.ticket.stamp, run.ticket.session_id
        if run.complete or stamp is None or not self._spool.stamper.is_foreign(stamp):
            return False
        runs = self._spool.runs_of(session_id)
        later = [each.ticket.stamp for each in runs[runs.index(run) + 1 :]]
        if (end := self._spool.journal.end(session_id)).written:
            later.append(end.read(Ended).message.stamp)
        return not any(other and other.agent == stamp.agent for other in later)

    def _upload(self, run: SpooledRun, size: int) -> int:
        """Send what the server lacks of the first `size` bytes. It alone knows where that is."""
        ticket = run.ticket
        state = self._client.open_run(
            ticket.run_id, RunOpen(session_id=ticket.session_id, position=ticket.position)
        )
        return self._send_from(run, state, size)

    def _send_from(self, run: SpooledRun, state: UploadState, size: int) -> int:
        with run.path.open("rb") as stream:
            while state.sha256 is None and (offset := state.offset) < size:
                stream.seek(offset)
                chunk = stream.read(min(self._chunk_bytes, size - offset))
                state = self._client.send_chunk(run.ticket.run_id, offset, chunk)
                self._spool.note_progress(run, state.offset)
                if state.offset <= offset:
                    raise UnreachableError("the server took a chunk and did not keep it")
        return state.offset

    def check(self) -> None:
        """Raise if anything was given up."""
        problems = [*self._spool.unreadable, *self.refused.values(), *self._put_off.values()]
        if problems:
            more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
            raise StationError(f"{problems[0]}{more}. The local copy is kept.")
