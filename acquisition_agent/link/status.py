"""Telling the server what the station is doing. A report that is lost is not sent again."""

import json
import threading
import time
from collections.abc import Mapping
from contextlib import suppress

from acquisition_agent.errors import StoppedError, UnreachableError
from acquisition_agent.link.client import Client
from acquisition_agent.spool import Spool
from p300.errors import InputError
from p300.messages import MAX_STAGE_CHARS, REPORT_EVERY_S, SessionInfo, StationStatus, StopOrder

RIDES_ON_BYTES = 2**18  # A larger chunk may take so long that the status would be stale.
MAX_HEADER_CHARS = 4000  # Proxies refuse a header of 8 kB.


def as_header(status: StationStatus) -> str:
    return json.dumps(status.model_dump(mode="json"), separators=(",", ":"))


class StatusReporter:
    """Repeats the latest report, on a chunk where one is going and otherwise by itself.

    The first report starts its thread, which sends one whenever none has arrived for `every_s`.
    """

    def __init__(self, client: Client, spool: Spool, every_s: float = REPORT_EVERY_S) -> None:
        self._client = client
        self._spool = spool
        self._every_s = every_s
        self._latest = StationStatus()
        self._order: StopOrder | None = None
        self._closed = threading.Event()
        self._starting = threading.Lock()
        self._thread = threading.Thread(target=self._work, name="status", daemon=True)
        self._sent_at = 0.0
        client.rider = self

    def report(
        self,
        session: SessionInfo | None,
        stage: str = "",
        position: int | None = None,
        channels: Mapping[str, str] | None = None,
    ) -> None:
        """Return at once. channels: each one's state; None keeps the session's last states."""
        session_id = session.id if session else None
        if channels is None:
            channels = self._latest.channels if session_id == self._latest.session_id else {}
        self._latest = StationStatus(
            session_id=session_id,
            stage=stage[:MAX_STAGE_CHARS],
            position=position or None,
            channels=dict(channels),
        )
        with self._starting:
            if self._thread.ident is None:
                self._thread.start()

    def check(self, session: SessionInfo) -> None:
        """Raise if the server has answered a report with the order to stop this session."""
        if (order := self._order) is not None and order.session_id == session.id:
            raise StoppedError(order.reason, order.notice)

    def close(self) -> None:
        """Say that the station is idle, so that a deliberate stop does not look like silence."""
        self._latest = StationStatus()
        self._closed.set()
        if self._thread.ident is not None:
            self._thread.join(timeout=1.0)

    def offer(self, chunk_bytes: int) -> str | None:
        is_reporting = self._thread.ident is not None and not self._closed.is_set()
        if not is_reporting or chunk_bytes > RIDES_ON_BYTES:
            return None
        try:
            status = self._status()
        except (InputError, OSError):
            return None
        status.backlog_bytes = max(0, status.backlog_bytes - chunk_bytes)  # Once it is stored.
        header = as_header(status)
        return header if len(header) <= MAX_HEADER_CHARS else None

    def taken(self, order: StopOrder | None) -> None:
        self._sent_at = time.monotonic()
        self._order = order or self._order

    def _work(self) -> None:
        self._send()
        while not self._closed.wait(self._due_in_s()):
            if self._due_in_s() <= 0:
                self._send()
        self._send()

    def _due_in_s(self) -> float:
        return self._sent_at + self._every_s - time.monotonic()

    def _send(self) -> None:
        # The RuntimeError is that of a client which was closed while the agent was exiting.
        with suppress(UnreachableError, InputError, OSError, RuntimeError):
            self._order = self._client.report_status(self._status()) or self._order
        self._sent_at = time.monotonic()

    def _status(self) -> StationStatus:
        runs = self._spool.undelivered()
        facts = {
            "backlog_runs": len(runs),
            "backlog_bytes": sum(map(self._spool.unsent_bytes, runs)),
            "warning": self._spool.disk_warning() or self._spool.stamper.clock_warning(),
            "agent": self._spool.stamper.agent,
        }
        return self._latest.model_copy(update=facts)
