"""Requests to one server, tried again when it fails. The token goes nowhere else."""

import re
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import count
from time import sleep
from typing import Any, TypeVar

import httpx

from p300 import __version__
from p300.errors import InputError

T = TypeVar("T")
Query = Mapping[str, str | list[str]]

WAITS_S = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
FIRST_CONTACT_RETRIES = 2  # A server that has never answered is most often a mistyped address.
LONGEST_WAIT_S = 120
TIMEOUT = httpx.Timeout(120, connect=10)
_TOKEN = re.compile(r"od[as]_[\w-]+")
_OWN_PATHS = re.compile(r"(/(api/v1|admin)(/.*)?|/api/?|/+)$")


class ServerError(RuntimeError):
    """The server can't be reached, goes on failing, or can't do what was asked."""


class BrokenReplyError(Exception):
    """A reply was damaged on its way, so asking again may help."""


class Transport:
    """url: the server's address, with no path of the API or the admin."""

    def __init__(self, url: str, token: str) -> None:
        self._token = token.strip().removeprefix("Bearer ") if isinstance(token, str) else ""
        address = self._address(url)
        if not re.fullmatch(r"[\w.~+/=-]+", self._token, re.ASCII):
            raise InputError(
                "The token is empty, or holds a character that no token has. A coordinator "
                "makes one on the study's Staff page."
            )
        if self._token.startswith("ods_"):
            raise InputError("This is a station's token. An analyst's begins with oda_.")
        self.url = str(address).rstrip("/")
        self._has_answered = False
        self._client = httpx.Client(
            base_url=f"{self.url}/api/v1/",
            headers={
                "Authorization": f"Bearer {self._token}",
                "User-Agent": f"oddball/{__version__}",
            },
            timeout=TIMEOUT,
            follow_redirects=False,
            trust_env=address.scheme == "https",  # A proxy would read the token in plain HTTP.
        )
        self.close = weakref.finalize(self, self._client.close)

    def json(self, path: str, query: Query | None = None, body: object = None) -> dict[str, Any]:
        return self.request(path, self._read_json, query=query, body=body)

    def request(
        self,
        path: str,
        read: Callable[[httpx.Response], T],
        *,
        query: Query | None = None,
        body: object = None,
    ) -> T:
        """GET a path under `/api/v1/`, or POST a body that is harmless to send twice.

        read: takes in the reply, and may be called again.
        """
        method = "GET" if body is None else "POST"
        for n_retries in count():
            asked_s, most = 0.0, len(WAITS_S)
            try:
                with self._client.stream(method, path, params=query, json=body) as reply:
                    self._has_answered = True
                    if reply.is_success:
                        return read(reply)
                    code, detail = _problem(reply)
                    if reply.status_code < 500 and reply.status_code not in (408, 429):
                        raise self._refusal(reply, code, detail)
                    cause = f"it answered {reply.status_code}: {detail}"
                    asked_s = _retry_after_s(reply)
            except (httpx.RequestError, BrokenReplyError) as error:
                cause = str(error) or type(error).__name__
                most = most if self._has_answered else FIRST_CONTACT_RETRIES
            except (httpx.InvalidURL, UnicodeEncodeError) as error:
                raise InputError(self._hidden(f"This can't be sent: {error}.")) from None
            if asked_s > LONGEST_WAIT_S:
                cause = f"it asks for a wait of {asked_s:.0f} s"
            if n_retries >= most or asked_s > LONGEST_WAIT_S:
                break
            sleep(max(WAITS_S[n_retries], asked_s))
        advice = "Try again later." if self._has_answered else "Check the address."
        raise ServerError(self._hidden(f"{self.url} failed ({cause.rstrip('.')}). {advice}"))

    def _read_json(self, reply: httpx.Response) -> dict[str, Any]:
        if "json" not in reply.headers.get("Content-Type", ""):
            raise self.not_oddball("its reply is not JSON")
        reply.read()
        try:
            body = reply.json()
        except ValueError:
            raise BrokenReplyError("its reply was cut short") from None
        if not isinstance(body, dict):
            raise self.not_oddball("its reply has another form")
        return body

    def not_oddball(self, sign: str) -> InputError:
        return InputError(
            self._hidden(f"{self.url} does not answer as Oddball does: {sign}. Check the address.")
        )

    def _refusal(self, reply: httpx.Response, code: str, detail: str) -> Exception:
        if place := reply.headers.get("Location"):
            said = f"redirects to {place}, and the token is not sent on. Connect to that server"
            return InputError(self._hidden(f"{self.url} {said} if you trust it."))
        if not code:
            return self.not_oddball(f"it answered {reply.status_code} {detail}")
        if reply.status_code == 401:
            return InputError(self._hidden(f"{self.url} refused the token. {detail}"))
        return (ServerError if reply.status_code == 409 else InputError)(self._hidden(detail))

    def _address(self, url: str) -> httpx.URL:
        text = str(url).strip()
        if _TOKEN.match(text):
            raise InputError("connect takes the server's address first, and then the token.")
        with suppress(httpx.InvalidURL, UnicodeError):
            address = httpx.URL(text)
            if address.userinfo:
                raise InputError("The address must hold no user name or password.")
            if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
                path = _OWN_PATHS.sub("", address.path)
                return address.copy_with(path=path, query=None, fragment=None)
        raise InputError(
            self._hidden(f"{text!r} is not a server's address, such as https://bci.example.org.")
        )

    def _hidden(self, text: str) -> str:
        """A message without the token, which a reply or a mistyped address may hold."""
        text = _TOKEN.sub("[token]", text)
        return text.replace(self._token, "[token]") if len(self._token) >= 8 else text


def _problem(reply: httpx.Response) -> tuple[str, str]:
    """The code and the cause of a refusal. Only Oddball's own has a code."""
    reply.read()
    try:
        body = reply.json()
        return str(body["code"]), str(body["detail"])
    except (ValueError, KeyError, TypeError):
        return "", reply.reason_phrase


def _retry_after_s(reply: httpx.Response) -> float:
    """The header gives either seconds or a date."""
    text = reply.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        return float(text)
    try:
        return (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0.0
