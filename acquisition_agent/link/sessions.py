"""Listing, starting and ending sessions, with or without a server."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from uuid import uuid4

from acquisition_agent.errors import UnreachableError
from acquisition_agent.journal import Answered, Ended, Noted, Started
from acquisition_agent.link.client import Client
from acquisition_agent.link.retry import Retry, with_second_chance
from acquisition_agent.link.status import StatusReporter
from acquisition_agent.link.uploader import Uploader
from acquisition_agent.spool import Spool
from p300.errors import InputError
from p300.messages import (
    MAX_NOTE_CHARS,
    SessionAnswers,
    SessionEnd,
    SessionInfo,
    SessionNote,
    SessionStart,
)
from p300.questionnaires.schema import Answers
from p300.recordings.records import Source


class Sessions:
    """Only `fetch`, `waiting` and `start` ask the server. The rest is left to the uploader.

    offline: the server did not answer when it was last asked from here.
    """

    def __init__(
        self,
        client: Client,
        retry: Retry,
        spool: Spool,
        uploader: Uploader,
        status: StatusReporter,
        say: Callable[[str], None],
    ) -> None:
        self._client = client
        self._retry = retry
        self._spool = spool
        self._journal = spool.journal
        self._uploader = uploader
        self._status = status
        self._say = say
        self.offline = False

    def fetch(self, patience_s: float | None = None) -> list[SessionInfo]:
        """Keep the server's list on disk, and return the sessions that can be run."""
        retry = self._retry if patience_s is None else replace(self._retry, patience_s=patience_s)
        closed = self._journal.closed()
        sessions = retry.call(lambda: with_second_chance(self._client.sessions))
        self._journal.keep_listing(sessions)
        for session in sessions:
            if session.id in closed:  # A coordinator has reopened it.
                self._journal.end(session.id).discard()
        self.offline = False
        return self._runnable(sessions)

    def waiting(self) -> list[SessionInfo]:
        """The server's list or else the one last fetched, with what the spool adds to either."""
        listing, problems = self._journal.listing()
        kept = self._runnable(listing)
        try:
            return self.fetch(0 if kept else None)
        except UnreachableError as error:
            for problem in problems:
                self._say(f"A fetched session cannot be read: {problem}")
            if not kept:
                raise UnreachableError(f"{error}; no fetched session is waiting here") from error
            self._go_offline(error)
            return kept

    def start(
        self, session: SessionInfo, channels: Sequence[str], rate_hz: float, source: Source
    ) -> set[int]:
        """Note what the session records with, and return the positions already recorded."""
        start = SessionStart(
            channels=list(channels), rate_hz=rate_hz, source=source, at=datetime.now(UTC)
        )
        entry = self._journal.start(session.id)
        if entry.written and self._spool.runs_of(session.id):
            start = _same_set_up(entry.read(Started).message, start)
        if warning := self._spool.room_warning(len(channels), rate_hz):
            self._say(warning)
        answer = None
        if not self.offline:
            try:
                answer = with_second_chance(lambda: self._client.start_session(session.id, start))
            except UnreachableError as error:
                self._go_offline(error)
        entry.write(Started(message=start), sent=answer is not None)
        if answer is not None:
            session.occasions_answered = answer.occasions_answered
        return {*session.positions_done, *(answer.positions_done if answer else ())}

    def add_note(self, session: SessionInfo, position: int | None, text: str) -> None:
        """position: the run that the note is about, or None for the session as a whole."""
        text, now = _typed(text), datetime.now(UTC)
        for first in range(0, len(text), MAX_NOTE_CHARS):
            part = text[first : first + MAX_NOTE_CHARS]
            note = SessionNote(id=uuid4(), position=position or None, text=part, at=now)
            self._journal.note(session.id, note.id).write(Noted(message=note))
        self._uploader.nudge()

    def answered(self, session: SessionInfo, occasion: str) -> bool:
        """Here, or by a link as far as the server has told."""
        entry = self._journal.answers(session.id, occasion)
        return entry.written or occasion in session.occasions_answered

    def add_answers(
        self, session: SessionInfo, occasion: str, answers: Answers, *, simulated: bool
    ) -> None:
        message = SessionAnswers(
            id=uuid4(),
            occasion=occasion,
            answers=answers,
            simulated=simulated,
            at=datetime.now(UTC),
        )
        self._journal.answers(session.id, occasion).write(Answered(message=message))
        self._uploader.nudge()

    def finish(self, session: SessionInfo) -> None:
        self._end(session, SessionEnd(outcome="finished", at=datetime.now(UTC)))
        self._spool.forget_learning(session.id)

    def abort(self, session: SessionInfo, reason: str) -> None:
        """End the session for good, unless a coordinator reopens it."""
        reason = _typed(reason)
        self.add_note(session, None, reason[MAX_NOTE_CHARS:])
        end = SessionEnd(outcome="aborted", reason=reason[:MAX_NOTE_CHARS], at=datetime.now(UTC))
        self._end(session, end)

    def _end(self, session: SessionInfo, end: SessionEnd) -> None:
        self._journal.end(session.id).write(Ended(message=end))
        self._status.report(None)
        self._uploader.nudge()

    def _runnable(self, sessions: list[SessionInfo]) -> list[SessionInfo]:
        sessions = [each for each in sessions if not self._journal.end(each.id).written]
        for session in sessions:
            here = {run.ticket.position for run in self._spool.runs_of(session.id) if run.complete}
            session.positions_done = sorted({*session.positions_done, *here})
        return sessions

    def _go_offline(self, error: UnreachableError) -> None:
        self.offline = True
        self._say(f"Working without the server, from what was fetched earlier: {error}")


def _same_set_up(first: SessionStart, now: SessionStart) -> SessionStart:
    """The server's own rule, applied here because it could object only after the recording."""
    if (first.channels, first.rate_hz, first.source) != (now.channels, now.rate_hz, now.source):
        was, asked = (
            f"{' '.join(each.channels)} at {each.rate_hz:g} Hz ({each.source})"
            for each in (first, now)
        )
        raise InputError(
            f"this session has runs of {was}, and cannot go on with {asked}; "
            "use the first set-up, or schedule a new session"
        )
    return first


def _typed(text: str) -> str:
    """Some keyboards deliver half of a surrogate pair, which JSON cannot hold."""
    return text.encode(errors="replace").decode().strip()
