"""What happens to a request before Django's middleware sees it."""

import asyncio
import gc
import json
import re
import sys
from collections.abc import Iterable
from contextlib import closing
from importlib import import_module
from typing import Any

from django.conf import settings
from django.contrib.staticfiles.finders import get_finders
from django.core.handlers.asgi import ASGIHandler
from django.utils.module_loading import import_string
from whitenoise import WhiteNoise

from studyserver.planning.stimulus_files import limits as stimulus_limits
from studyserver.transfer.recording_imports.limits import MAX_UPLOAD_BYTES
from studyserver.web.api.direct import DirectHandler, WaitHandler, lane_for
from studyserver.web.api.threads import lanes_opened, off_the_loop

Headers = Iterable[tuple[str, str]]

MODEL_WAIT_PATH = re.compile(r"/api/v1/station/sessions/[^/]+/model")
UPLOAD_LIMITS = {
    "recordings/import": MAX_UPLOAD_BYTES,
    "stimuli/upload": stimulus_limits.MAX_UPLOAD_BYTES,
}
UPLOAD_PATH = re.compile(rf"/admin/study/(?P<slug>[-\w]+)/(?P<page>{'|'.join(UPLOAD_LIMITS)})/")


class LimitedBody:
    """Wraps `receive` to report a disconnect once the body is over the limit.

    Django would spool all of it to disk before it looked at the size. At a disconnect it closes
    that file and sends no reply.
    too_large: the body is, or says that it will be, over the limit.
    """

    def __init__(self, scope: Any, receive: Any, limit: int) -> None:
        declared = dict(scope["headers"]).get(b"content-length", b"")
        self.too_large = declared.isdigit() and int(declared) > limit
        self._receive = receive
        self._room = limit

    async def receive(self) -> Any:
        message = await self._receive()
        self._room -= len(message.get("body", b""))
        self.too_large = self._room < 0
        return {"type": "http.disconnect"} if self.too_large else message


class Gateway:
    """Serves static files, limits the size of bodies, and hands the rest to Django."""

    def __init__(self) -> None:
        self.django = ASGIHandler()
        self.direct = DirectHandler()
        self.waits = WaitHandler()
        self.static = _static_files()
        # It needs the models, which are not loaded yet when this module is.
        self.may_upload = import_string("studyserver.web.admission.may_upload")

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan":
            await _handle_lifespan(receive, send)
            return
        limit = await self._limit(scope)
        body = LimitedBody(scope, receive, limit)
        if not body.too_large:
            await self._route(scope, body.receive, send)
        if body.too_large:
            await _refuse_size(scope, send, limit)

    async def _limit(self, scope: Any) -> int:
        """The largest body allowed: one chunk, or more for a coordinator on a page for uploads."""
        page = UPLOAD_PATH.fullmatch(scope["path"])
        if page and _header(scope, b"content-type").startswith("multipart/form-data"):
            cookies = _header(scope, b"cookie")
            if await off_the_loop(lambda: self.may_upload(slug=page["slug"], cookies=cookies)):
                return UPLOAD_LIMITS[page["page"]]
        return settings.DATA_UPLOAD_MAX_MEMORY_SIZE

    async def _route(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "http":
            await send({"type": "websocket.close"})
        elif file := self.static.get(scope["path"]):
            await _reply(send, *await asyncio.to_thread(_read_static, file, scope))
        elif lane := lane_for(scope["path"]):
            if response := await self.direct.respond(scope, receive, lane):
                await _reply(send, response.status_code, response.items(), response.content)
        elif MODEL_WAIT_PATH.fullmatch(scope["path"]):
            # Calling the handler itself would reserve a thread for as long as the request lasts.
            await self.waits.handle(scope, receive, send)
        else:
            await self.django(scope, receive, send)


async def _handle_lifespan(receive: Any, send: Any) -> None:
    await receive()
    _tune_interpreter()
    with lanes_opened():
        await send({"type": "lifespan.startup.complete"})
        await receive()
    await send({"type": "lifespan.shutdown.complete"})


def _tune_interpreter() -> None:
    """Shorten the thread switch interval, and keep loaded modules out of garbage collection.

    A chunk's request releases the GIL a dozen times, and by default may wait 5 ms to regain it.
    What is loaded by now stays for good, so the collector need not go through it again and again.
    """
    sys.setswitchinterval(0.0005)
    import_module(settings.ROOT_URLCONF)
    gc.freeze()
    gc.set_threshold(10_000, 10, 10)


def _header(scope: Any, name: bytes) -> str:
    return "; ".join(value.decode("latin-1") for key, value in scope["headers"] if key == name)


async def _refuse_size(scope: Any, send: Any, limit: int) -> None:
    if scope["path"].startswith("/api/"):
        detail = f"A request may carry at most {limit} bytes."
        kind, body = "application/json", json.dumps({"code": "too-large", "detail": detail})
    else:
        page = import_string("studyserver.web.site.oversized.too_large_page")  # It needs models.
        sender = {name: _header(scope, name.encode()) for name in ("host", "referer")}
        kind, body = "text/html; charset=utf-8", page(path=scope["path"], **sender)
    await _reply(send, 413, [("Content-Type", kind)], body.encode())


def _static_files() -> dict[str, Any]:
    """Each app's files by address, from where they were installed: nothing has to be collected."""
    index = WhiteNoise(None, max_age=3600, allow_all_origins=False)
    folders = {storage.location for finder in get_finders() for _, storage in finder.list([])}
    for folder in sorted(folders):
        index.add_files(folder, prefix=settings.STATIC_URL)
    return dict(index.files)


def _read_static(file: Any, scope: Any) -> tuple[int, Headers, bytes]:
    """Answer a request for a static file.

    WhiteNoise is called by hand, since it speaks only WSGI and asgiref's adapter fails on
    connections that are reused.
    """
    asked = {
        f"HTTP_{name.decode('latin-1').upper().replace('-', '_')}": value.decode("latin-1")
        for name, value in scope["headers"]
    }
    response = file.get_response(scope["method"], asked)
    if response.file is None:
        return response.status, response.headers, b""
    with closing(response.file):
        return response.status, response.headers, response.file.read()


async def _reply(send: Any, status: int, headers: Headers, body: bytes) -> None:
    encoded = [(name.lower().encode(), value.encode()) for name, value in headers]
    await send({"type": "http.response.start", "status": int(status), "headers": encoded})
    await send({"type": "http.response.body", "body": body})
