"""A fast path through Django for the requests that every recording station repeats.

Django's asynchronous handler starts a thread and a database connection for each request, and
changes threads twice for each middleware. This one passes the same middleware and reaches the
same views, in one visit to a thread that is already there.
"""

import re
from contextlib import nullcontext
from io import BytesIO
from typing import Any

from django.core.handlers.asgi import ASGIHandler, ASGIRequest
from django.core.handlers.base import BaseHandler
from django.core.handlers.exception import convert_exception_to_response
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest

from studyserver.web.api.threads import CHUNKS, FILES, LOOKS, REPORTS, Lane
from studyserver.web.api.turns import Turns

LANES = (
    (re.compile(r"/api/v1/station/runs/[^/]+(/chunks)?"), CHUNKS),
    (re.compile(r"/api/v1/station/status"), REPORTS),
    (re.compile(r"/api/v1/station/(runs/[^/]+/seal|models/[^/]+/file)"), FILES),
)


LARGE_BYTES = 2**17
LARGE_BODIES = Turns(32, longest_wait_s=15, slow_after_s=0.5)


def lane_for(path: str) -> Lane | None:
    return next((lane for pattern, lane in LANES if pattern.fullmatch(path)), None)


class DirectHandler(BaseHandler):
    """Serves views that are synchronous and do not stream. The caller limits the body's size."""

    def __init__(self) -> None:
        self.load_middleware(is_async=False)

    async def respond(self, scope: Any, receive: Any, lane: Lane) -> HttpResponse | None:
        """Read a request and answer it on the lane. None if the client left before it was whole."""
        declared = dict(scope["headers"]).get(b"content-length", b"")
        is_large = declared.isdigit() and int(declared) > LARGE_BYTES
        async with LARGE_BODIES.taken() if is_large else nullcontext(lambda: None) as arrived:
            if (body := await _read(receive)) is None:
                return None
            arrived()
            return await lane.run(lambda: self._response(scope, body))

    def _response(self, scope: Any, body: bytes) -> Any:
        # Closed here, since a request's cycles of references would keep a large body in memory.
        with BytesIO(body) as stream:
            try:
                request = ASGIRequest(scope, stream)
            except UnicodeDecodeError:
                return HttpResponseBadRequest()
            return self.get_response(request)


class WaitHandler(ASGIHandler):
    """Serves an asynchronous view that needs no cookie, after one visit to the middleware."""

    def load_middleware(self, is_async: bool = False) -> None:
        self._gate = _Gate()
        self._gate.load_middleware(is_async=False)
        self._view_middleware: list[Any] = []
        self._template_response_middleware: list[Any] = []
        self._exception_middleware: list[Any] = []
        self._middleware_chain = convert_exception_to_response(self._through_the_gate)

    async def _through_the_gate(self, request: HttpRequest) -> Any:
        verdict = await LOOKS.run(lambda: self._gate.get_response(request))
        if not isinstance(verdict, _Passed):
            return verdict
        response = await self._get_response_async(request)  # type: ignore[attr-defined]
        response.setdefault("Content-Length", len(response.content))
        for name, value in verdict.items():
            response.setdefault(name, value)
        return response


class _Passed(HttpResponse):
    """Stands in for the view's response, and collects the middleware's headers."""


class _Gate(BaseHandler):
    def _get_response(self, request: HttpRequest) -> HttpResponse:
        return _Passed()


async def _read(receive: Any) -> bytes | None:
    parts = []
    while (message := await receive())["type"] == "http.request":
        parts.append(message.get("body", b""))
        if not message.get("more_body"):
            return b"".join(parts)
    return None
