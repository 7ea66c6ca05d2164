"""Listing, starting and ending sessions, with or without a server."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from acquisition_agent.errors import StationError, UnreachableError
from acquisition_agent.journal import Started
from acquisition_agent.link.client import Client
from acquisition_agent.link.retry import Retry, with_second_chance
from acquisition_agent.link.session_log import SessionLog
from acquisition_agent.link.status import StatusReporter
from acquisition_agent.link.stimulus_files import fetch_files
from acquisition_agent.link.uploader import Uploader
from acquisition_agent.media import files_of
from acquisition_agent.spool import Spool
from p300.errors import InputError
from p300.messages import (
    SessionEnd,
    SessionInfo,
    SessionStart,
    Stamp,
)


class Sessions(SessionLog):
    """Only listing, starting and fetching files ask the server. The rest is the uploader's.

    offline: the server did not answer when it was last asked from here.
    take_over: the operator means to go on with a session that another agent began.
    """

    _MAKING_ROOM = " `oddball-agent sync --prune` removes delivered runs."

    def __init__(
        self,
        client: Client,
        retry: Retry,
        spool: Spool,
        uploader: Uploader,
        status: StatusReporter,
        say: Callable[[str], None],
    ) -> None:
        super().__init__(spool, say, uploader.nudge)
        self._client = client
        self._retry = retry
        self._status = status
        self.offline = False
        self.take_over = False
        self._has_looked_for_files = False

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
            sessions = self.fetch(0 if kept else None)
        except UnreachableError as error:
            for problem in problems:
                self._say(f"A fetched session cannot be read: {problem}")
            if not kept:
                raise UnreachableError(f"{error}; no fetched session is waiting here") from error
            self._go_offline(error)
            sessions = kept
        if not self._has_looked_for_files and (problem := self.fetch_files(sessions, 0)):
            self._say(f"Warning: {problem}")
        self._has_looked_for_files = True
        return sessions

    def fetch_files(self, sessions: list[SessionInfo], patience_s: float | None = None) -> str:
        """Fetch these sessions' pictures and sounds. Return which are missing and why, if any."""
        retry = self._retry if patience_s is None else replace(self._retry, patience_s=patience_s)
        return fetch_files(files_of(sessions), self._spool.store, self._client, retry)

    def require_files(self, session: SessionInfo) -> None:
        if problem := self.fetch_files([session], 0):
            raise StationError(f"the session can't start, since {problem}")

    def _stamp(self) -> Stamp:
        return self._spool.stamper.stamp()

    def _announce(self, session: SessionInfo, start: SessionStart) -> SessionInfo | None:
        stamp = start.stamp or self._stamp()  # An older release may have begun the session.
        start = start.model_copy(update={"take_over": self.take_over, "stamp": stamp})
        if not self.offline:
            has_plugin = "package" in session.protocol.get("method", {})
            try:
                return with_second_chance(
                    lambda: self._client.start_session(session.id, start, has_plugin=has_plugin)
                )
            except UnreachableError as error:
                self._go_offline(error)
        if not self.take_over and self._began_elsewhere(session):
            raise InputError(
                f"{session.subject}, visit {session.visit} was begun by another agent, of whose "
                "home folder this is a copy. If that one has stopped and the same subject sits "
                f"here, use `oddball-agent run --session {session.id} --take-over`"
            )
        return None

    def _began_elsewhere(self, session: SessionInfo) -> bool:
        with suppress(InputError, OSError):
            stamp = self._journal.start(session.id).read(Started).message.stamp
            return self._spool.stamper.is_foreign(stamp)
        return False

    def _end(self, session: SessionInfo, end: SessionEnd) -> None:
        super()._end(session, end)
        self._status.report(None)

    def _runnable(self, sessions: list[SessionInfo]) -> list[SessionInfo]:
        sessions = [each for each in sessions if not self._journal.end(each.id).written]
        for session in sessions:
            here = {run.ticket.position for run in self._spool.runs_of(session.id) if run.complete}
            session.positions_done = sorted({*session.positions_done, *here})
        return sessions

    def _go_offline(self, error: UnreachableError) -> None:
        self.offline = True
        self._say(f"Working without the server, from what was fetched earlier: {error}")
        if warning := self._spool.stamper.clock_warning():
            self._say(f"Warning: {warning}")
