"""Writing a session's start, notes, answers, choices and end into the spool."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from uuid import uuid4

from acquisition_agent.journal import Answered, Chosen, Ended, Noted, Started
from acquisition_agent.spool import Spool
from p300.errors import InputError
from p300.messages import (
    MAX_NOTE_CHARS,
    CalibrationChoice,
    SessionAnswers,
    SessionEnd,
    SessionInfo,
    SessionNote,
    SessionStart,
    Stamp,
)
from p300.questionnaires.schema import Answers
from p300.recordings.records import Source


class SessionLog:
    """changed: called after each note, questionnaire, choice and end. It must return at once."""

    _MAKING_ROOM = ""

    def __init__(
        self, spool: Spool, say: Callable[[str], None], changed: Callable[[], object] = lambda: None
    ) -> None:
        self._spool = spool
        self._journal = spool.journal
        self._say = say
        self._changed = changed

    def require_files(self, session: SessionInfo) -> None:
        """Raise a `StationError` unless the session's pictures and sounds are all here."""

    def start(
        self, session: SessionInfo, channels: Sequence[str], rate_hz: float, source: Source
    ) -> set[int]:
        """Note what the session records with, and return the positions already recorded."""
        start = SessionStart(
            channels=list(channels),
            rate_hz=rate_hz,
            source=source,
            at=datetime.now(UTC),
            stamp=self._stamp(),
        )
        entry = self._journal.start(session.id)
        if entry.written and self._spool.runs_of(session.id):
            first = _same_set_up(entry.read(Started).message, start)
            start = start if self._spool.stamper.is_foreign(first.stamp) else first
        if warning := self._spool.room_warning(len(channels), rate_hz):
            self._say(warning + self._MAKING_ROOM)
        answer = self._announce(session, start)
        entry.write(Started(message=start), sent=answer is not None)
        if answer is not None:
            session.occasions_answered = answer.occasions_answered
        return {*session.positions_done, *(answer.positions_done if answer else ())}

    def add_note(self, session: SessionInfo, position: int | None, text: str) -> None:
        """position: the run that the note is about, or None for the session as a whole."""
        text, now = _typed(text), datetime.now(UTC)
        for first in range(0, len(text), MAX_NOTE_CHARS):
            part = text[first : first + MAX_NOTE_CHARS]
            note = SessionNote(
                id=uuid4(), position=position or None, text=part, at=now, stamp=self._stamp()
            )
            self._journal.note(session.id, note.id).write(Noted(message=note))
        self._changed()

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
            stamp=self._stamp(),
        )
        self._journal.answers(session.id, occasion).write(Answered(message=message))
        self._changed()

    def add_choice(self, session: SessionInfo, choice: CalibrationChoice) -> None:
        choice = choice.model_copy(update={"stamp": self._stamp()})
        self._journal.next_choice(session.id).write(Chosen(message=choice))
        self._changed()

    def finish(self, session: SessionInfo) -> None:
        self._end(session, SessionEnd(outcome="finished", at=datetime.now(UTC)))
        self._spool.forget_learning(session.id)

    def abort(self, session: SessionInfo, reason: str) -> None:
        """End the session for good, unless a coordinator reopens it."""
        reason = _typed(reason)
        self.add_note(session, None, reason[MAX_NOTE_CHARS:])
        end = SessionEnd(outcome="aborted", reason=reason[:MAX_NOTE_CHARS], at=datetime.now(UTC))
        self._end(session, end)

    def _stamp(self) -> Stamp | None:
        """For a server's sake, if there is one."""
        return None

    def _announce(self, session: SessionInfo, start: SessionStart) -> SessionInfo | None:
        """Tell a server of the start, and return the session as it knows it, if one answers."""
        return None

    def _end(self, session: SessionInfo, end: SessionEnd) -> None:
        end = end.model_copy(update={"stamp": self._stamp()})
        self._journal.end(session.id).write(Ended(message=end))
        self._changed()


def _same_set_up(first: SessionStart, now: SessionStart) -> SessionStart:
    """The server's own rule, applied here because it could object only after the recording."""
    if (first.channels, first.rate_hz, first.source) != (now.channels, now.rate_hz, now.source):
        was, asked = (
            f"{' '.join(each.channels)} at {each.rate_hz:g} Hz ({each.source})"
            for each in (first, now)
        )
        raise InputError(
            f"this session has runs of {was}, and cannot go on with {asked}; "
            "use the first set-up, or begin a new session"
        )
    return first


def _typed(text: str) -> str:
    """Some keyboards deliver half of a surrogate pair, which JSON cannot hold."""
    return text.encode(errors="replace").decode().strip()
