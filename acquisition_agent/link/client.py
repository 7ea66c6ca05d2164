"""The station API, one method for each request. Retrying is left to the callers."""

import hashlib
import ipaddress
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any, Protocol, TypeVar
from uuid import UUID

import httpx
from pydantic import BaseModel, ValidationError

from acquisition_agent.errors import RefusedError, TimedOutError, UnreachableError
from acquisition_agent.stamps import as_sent
from p300 import __version__, messages
from p300.errors import InputError, explain
from p300.media.spec import MediaFile
from p300.protocols.formats import FORMAT

TIMEOUT_S = 30.0
BRIEF_TIMEOUT_S = 5.0  # For connecting, and for requests that a session can do without.
SEAL_TIMEOUT_S = 300.0  # The server hashes up to 4 GiB before it answers.

_READS = {"protocol_format": FORMAT}

ReplyT = TypeVar("ReplyT", bound=BaseModel)


class Rider(Protocol):
    """Has a status to send with a chunk, which spares it a request of its own."""

    def offer(self, chunk_bytes: int) -> str | None:
        """The header's value, or None if nothing should go with this chunk."""

    def taken(self, order: messages.StopOrder | None) -> None:
        """The server has stored the status, and answered with this."""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_server_url(server: str, *, allow_http: bool) -> httpx.URL:
    try:
        url = httpx.URL(server)
    except httpx.InvalidURL as error:
        raise InputError(f"{server!r} is not a server's address: {error}") from error
    if url.scheme not in ("http", "https") or not url.host or url.query or url.userinfo:
        raise InputError(f"{server!r} is not a server's address, such as https://lab.example.org")
    if url.scheme == "http" and not is_loopback(url.host) and not allow_http:
        raise InputError(
            f"{server} would carry the token and the EEG unencrypted; "
            "use https, or enrol with --allow-http on a network that you trust"
        )
    return url


class Client:
    """Safe to share between threads. on_time: is given the server's time, as replies tell it."""

    def __init__(
        self,
        server: str,
        token: str | None = None,
        *,
        allow_http: bool = False,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        url = check_server_url(server, allow_http=allow_http)
        headers = {"User-Agent": f"oddball-agent/{__version__}"}
        if token is not None:
            headers["Authorization"] = f"Bearer {token}"
        self.rider: Rider | None = None
        self._server = server
        self.on_time: Callable[[datetime], None] = lambda server_time: None
        self._http = httpx.Client(
            base_url=f"{server.rstrip('/')}/api/v1/station/",
            headers=headers,
            transport=transport,
            trust_env=not is_loopback(url.host),  # A lab's proxy cannot reach this computer.
        )

    def close(self) -> None:
        self._http.close()

    def enrol(self, code: str) -> messages.Enrolment:
        reply = self._send("POST", "enrol", messages.EnrolRequest(code=code))
        return self._parse(reply, messages.Enrolment)

    def sessions(self) -> list[messages.SessionInfo]:
        reply = self._send("GET", "sessions", params=_READS, timeout=BRIEF_TIMEOUT_S)
        return self._parse(reply, messages.SessionList).items

    def start_session(
        self, session_id: UUID, start: messages.SessionStart, *, has_plugin: bool = False
    ) -> messages.SessionInfo:
        """has_plugin: the server first waits for its workers to try the protocol's method."""
        timeout = TIMEOUT_S if has_plugin else BRIEF_TIMEOUT_S
        reply = self._send(
            "POST", f"sessions/{session_id}/start", start, params=_READS, timeout=timeout
        )
        return self._parse(reply, messages.SessionInfo)

    def end_session(self, session_id: UUID, end: messages.SessionEnd) -> None:
        reply = self._send("POST", f"sessions/{session_id}/end", end, params=_READS)
        self._parse(reply, messages.SessionInfo)

    def add_note(self, session_id: UUID, note: messages.SessionNote) -> None:
        self._parse(self._send("POST", f"sessions/{session_id}/notes", note), messages.SessionNote)

    def add_answers(self, session_id: UUID, answers: messages.SessionAnswers) -> None:
        reply = self._send("POST", f"sessions/{session_id}/answers", answers)
        self._parse(reply, messages.AnswersReceipt)

    def add_choice(self, session_id: UUID, choice: messages.CalibrationChoice) -> None:
        reply = self._send("POST", f"sessions/{session_id}/calibrations", choice)
        self._parse(reply, messages.CalibrationChoice)

    def report_status(self, status: messages.StationStatus) -> messages.StopOrder | None:
        reply = self._send("PUT", "status", status, timeout=BRIEF_TIMEOUT_S)
        return None if reply.status_code == 204 else self._parse(reply, messages.StopOrder)

    def open_run(self, run_id: UUID, run: messages.RunOpen) -> messages.UploadState:
        return self._parse(self._send("PUT", f"runs/{run_id}", run), messages.UploadState)

    def send_chunk(self, run_id: UUID, offset: int, chunk: bytes) -> messages.UploadState:
        headers = {"Content-Type": "application/octet-stream"}
        if self.rider and (status := self.rider.offer(len(chunk))):
            headers[messages.STATUS_HEADER] = status
        reply = self._send(
            "PUT",
            f"runs/{run_id}/chunks",
            params={"offset": offset, "sha256": hashlib.sha256(chunk).hexdigest()},
            content=chunk,
            headers=headers,
        )
        receipt = self._parse(reply, messages.ChunkReceipt)
        if self.rider and receipt.status_taken:
            self.rider.taken(receipt.order)
        return messages.UploadState(offset=receipt.offset, sha256=receipt.sha256)

    def seal_run(self, run_id: UUID, seal: messages.RunSeal) -> messages.UploadState:
        reply = self._send("POST", f"runs/{run_id}/seal", seal, timeout=SEAL_TIMEOUT_S)
        return self._parse(reply, messages.UploadState)

    def send_intended_text(self, run_id: UUID, text: str) -> None:
        self._send("PUT", f"runs/{run_id}/intended-text", messages.IntendedText(text=text))

    def model_news(
        self, session_id: UUID, paradigm: str, *, have: str | None, wait_s: int, until_settled: bool
    ) -> messages.ModelNews:
        params: dict[str, str | int] = {"paradigm": paradigm, "wait_s": wait_s}
        if have is not None:
            params["have"] = have
        if until_settled:
            params["until_settled"] = "true"
        reply = self._send(
            "GET", f"sessions/{session_id}/model", params=params, timeout=wait_s + TIMEOUT_S
        )
        return self._parse(reply, messages.ModelNews)

    def newer_model(
        self, session_id: UUID, paradigm: str, *, have: str | None, wait_s: int
    ) -> messages.ModelInfo | None:
        """Wait for a model other than `have`. An older server ends the wait with `have` itself."""
        params = {"paradigm": paradigm, "wait_s": wait_s, "have": have or "", "only_new": "true"}
        reply = self._send(
            "GET", f"sessions/{session_id}/model", params=params, timeout=wait_s + TIMEOUT_S
        )
        return None if reply.status_code == 204 else self._parse(reply, messages.ModelNews).model

    def model_file(self, model: messages.ModelInfo) -> bytes:
        data = self._send("GET", f"models/{model.id}/file").content
        if hashlib.sha256(data).hexdigest() != model.sha256:
            raise UnreachableError(f"model {model.version} arrived damaged: its SHA-256 differs")
        return data

    def stimulus_file(self, file: MediaFile) -> bytes:
        data = self._send("GET", f"stimuli/{file.sha256}").content
        if hashlib.sha256(data).hexdigest() != file.sha256:
            raise UnreachableError(f"{file.name} arrived damaged: its SHA-256 differs")
        return data

    def _send(
        self,
        method: str,
        path: str,
        body: BaseModel | None = None,
        *,
        timeout: float = TIMEOUT_S,
        **options: Any,
    ) -> httpx.Response:
        if isinstance(body, messages.Stamped) and body.stamp:
            body = body.model_copy(update={"stamp": as_sent(body.stamp)})
        if body is not None:
            options["json"] = body.model_dump(mode="json")
        options["timeout"] = httpx.Timeout(timeout, connect=BRIEF_TIMEOUT_S)
        asked_at = time.monotonic()
        try:
            reply = self._http.request(method, path, **options)
        except httpx.RequestError as error:
            cause = str(error) or type(error).__name__
            kind = TimedOutError if isinstance(error, httpx.TimeoutException) else UnreachableError
            raise kind(f"cannot reach {self._server}: {cause}") from error
        if reply.is_success:
            if time.monotonic() - asked_at < BRIEF_TIMEOUT_S and (told := _time_of(reply)):
                self.on_time(told)
            return reply
        status = f"{self._server} answered {reply.status_code} {reply.reason_phrase}"
        if reply.status_code == 429:
            with suppress(ValidationError):  # A proxy's own refusal has no such body.
                status += f": {messages.Problem.model_validate_json(reply.content).detail}"
        if reply.is_server_error or reply.status_code in (408, 429):
            raise UnreachableError(status)
        try:
            problem = messages.Problem.model_validate_json(reply.content)
        except ValidationError:
            problem = messages.Problem(code="unknown", detail=f"{status}; check the address")
        raise RefusedError(problem.code, problem.detail)

    def _parse(self, reply: httpx.Response, kind: type[ReplyT]) -> ReplyT:
        try:
            return kind.model_validate_json(reply.content)
        except ValidationError as error:  # A guest network's log-in page, for one.
            raise UnreachableError(
                f"{self._server} did not answer as an Oddball server does ({explain(error)})"
            ) from error


def _time_of(reply: httpx.Response) -> datetime | None:
    """The middle of the second that a reply's `Date` names."""
    try:
        told = parsedate_to_datetime(reply.headers.get("Date", ""))
        return told.replace(tzinfo=told.tzinfo or UTC) + timedelta(seconds=0.5)
    except (ValueError, OverflowError):
        return None
