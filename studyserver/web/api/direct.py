"""A fast path through Django for the requests that every recording station repeats.

Django's asynchronous handler starts a thread and a database connection for each request, and
changes threads twice for each middleware. This one passes the same middleware and reaches the
same views, in one visit to a thread that is already there.
"""

import re
from io import BytesIO
from typing import Any

from django.core.handlers.asgi import ASGIRequest
from django.core.handlers.base import BaseHandler
from django.http import HttpResponse, HttpResponseBadRequest

from studyserver.web.api.threads import CHUNKS, FILES, REPORTS, Lane

LANES = (
    (re.compile(r"/api/v1/station/runs/[^/]+(/chunks)?"), CHUNKS),
    (re.compile(r"/api/v1/station/status"), REPORTS),
    (re.compile(r"/api/v1/station/(runs/[^/]+/seal|models/[^/]+/file)"), FILES),
)


def lane_for(path: str) -> Lane | None:
    return next((lane for pattern, lane in LANES if pattern.fullmatch(path)), None)


class DirectHandler(BaseHandler):
    """Serves views that are synchronous and do not stream. The caller limits the body's size."""

    def __init__(self) -> None:
        self.load_middleware(is_async=False)

    async def respond(self, scope: Any, receive: Any, lane: Lane) -> HttpResponse | None:
        """Read a request and answer it on the lane. None if the client left before it was whole."""
        parts = []
        while (message := await receive())["type"] == "http.request":
            parts.append(message.get("body", b""))
            if not message.get("more_body"):
                return await lane.run(lambda: self._response(scope, b"".join(parts)))
        return None

    def _response(self, scope: Any, body: bytes) -> Any:
        # Closed here, since a request's cycles of references would keep a large body in memory.
        with BytesIO(body) as stream:
            try:
                request = ASGIRequest(scope, stream)
            except UnicodeDecodeError:
                return HttpResponseBadRequest()
            return self.get_response(request)
