"""What happens to a request before Django's middleware sees it."""

import json
import re
from collections.abc import Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

from asgiref.wsgi import WsgiToAsgi
from django.conf import settings
from django.contrib.staticfiles.finders import get_finders
from django.core.handlers.asgi import ASGIHandler
from whitenoise import WhiteNoise

MODEL_WAIT_PATH = re.compile(r"/api/v1/station/sessions/[^/]+/model")


class BodyTooLargeError(Exception):
    """The request's body is, or says that it will be, over the limit."""


class Gateway:
    """Serves static files, limits the size of bodies, and hands the rest to Django."""

    def __init__(self) -> None:
        self.django = ASGIHandler()
        self.static = WsgiToAsgi(_static_files())

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan":
            for phase in ("startup", "shutdown"):
                await receive()
                await send({"type": f"lifespan.{phase}.complete"})
            return
        try:
            await self._route(scope, _limited(scope, receive), send)
        except BodyTooLargeError:
            await _refuse_size(send)

    async def _route(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        if scope["path"].startswith(settings.STATIC_URL):
            await self.static(scope, receive, send)
        elif scope["type"] == "http" and MODEL_WAIT_PATH.fullmatch(scope["path"]):
            # Calling the handler itself would reserve a thread for as long as the request lasts.
            await self.django.handle(scope, receive, send)
        else:
            await self.django(scope, receive, send)


def _limited(scope: dict[str, Any], receive: Any) -> Any:
    """Django spools a whole body to disk before it looks at the size, so count it here."""
    limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    declared = dict(scope["headers"]).get(b"content-length", b"")
    if declared.isdigit() and int(declared) > limit:
        raise BodyTooLargeError
    received = 0

    async def receive_within_limit() -> Any:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise BodyTooLargeError
        return message

    return receive_within_limit


async def _refuse_size(send: Any) -> None:
    detail = f"A request may carry at most {settings.DATA_UPLOAD_MAX_MEMORY_SIZE} bytes."
    headers = [(b"content-type", b"application/json")]
    await send({"type": "http.response.start", "status": 413, "headers": headers})
    body = json.dumps({"code": "too-large", "detail": detail}).encode()
    await send({"type": "http.response.body", "body": body})


def _static_files() -> WhiteNoise:
    """Serve each app's files from where they were installed, so nothing has to be collected."""
    files = WhiteNoise(_not_found, max_age=3600, allow_all_origins=False)
    folders = {storage.location for finder in get_finders() for _, storage in finder.list([])}
    for folder in sorted(folders):
        files.add_files(folder, prefix=settings.STATIC_URL)
    return files


def _not_found(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
    start_response("404 Not Found", [("Content-Type", "text/plain")])
    return [b"No such file."]
