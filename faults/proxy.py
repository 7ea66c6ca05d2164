"""A loopback proxy between the stations and the web server, which can break an exchange.

It carries one request on each connection, and holds each message whole before passing it on.
So a place to cut can be drawn evenly from all of a message's bytes, headers included.
"""

import re
import socket
import socketserver
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, Self

from faults.waiting import DEADLINE_S

Direction = Literal["request", "reply"]

_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


@dataclass
class Cut:
    """Ends the next exchange whose request line matches `route`, part of the way through.

    share: how much of the message gets by, from 0 to 1.
    reset: end with a TCP reset instead of an orderly close.
    meanwhile: called once the bytes have gone, while both connections are still open.
    made: where the cut fell, once it has.
    """

    direction: Direction
    route: str
    share: float
    reset: bool = False
    meanwhile: Callable[[], None] = lambda: None
    made: str = field(default="", init=False)


class Proxy(socketserver.ThreadingTCPServer):
    """n_upload_errors: how many chunks and seals the server has answered with a 5xx status."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, server_port: int) -> None:
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.n_upload_errors = 0
        self._server_port = server_port
        self._armed: list[Cut] = []
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def arm(self, cut: Cut) -> None:
        with self._lock:
            self._armed.append(cut)

    def finish_request(self, request: object, client_address: object) -> None:
        assert isinstance(request, socket.socket)
        with request, suppress(OSError):  # Either end may be killed at any moment.
            if message := _read_request(request):
                address = ("127.0.0.1", self._server_port)
                with socket.create_connection(address, DEADLINE_S) as server:
                    self._exchange(message, request, server)

    def _exchange(self, request: bytes, station: socket.socket, server: socket.socket) -> None:
        line = request.partition(b" HTTP/")[0].decode().partition("?")[0]
        if not self._carry("request", line, request, server, station):
            return
        with server.makefile("rb") as stream:
            reply = stream.read()
        if reply.startswith(b"HTTP/1.1 5") and line.endswith(("/chunks", "/seal")):
            with self._lock:
                self.n_upload_errors += 1
        if reply:
            self._carry("reply", line, reply, station, server)

    def _carry(
        self,
        direction: Direction,
        line: str,
        message: bytes,
        target: socket.socket,
        source: socket.socket,
    ) -> bool:
        """Return whether the exchange goes on."""
        cut = self._take(direction, line)
        if cut is None:
            target.sendall(message)
            return True
        n_bytes = int(cut.share * len(message))
        try:
            target.sendall(message[:n_bytes])
        except OSError:
            self.arm(cut)  # This connection was broken already.
            raise
        cut.meanwhile()
        for end in (target, source) if cut.reset else ():
            end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        cut.made = f"after {n_bytes} of the {len(message)} bytes of the {direction}, {line}"
        return False

    def _take(self, direction: Direction, line: str) -> Cut | None:
        with self._lock:
            for cut in self._armed:
                if cut.direction == direction and re.search(cut.route, line):
                    self._armed.remove(cut)
                    return cut
        return None


def _read_request(station: socket.socket) -> bytes:
    """The request, changed so that the server closes after its reply. Empty if it is not whole."""
    with station.makefile("rb") as stream:
        head, length = b"", 0
        while (line := stream.readline()) != b"\r\n":
            if not line:
                return b""
            name, _, value = line.lower().partition(b":")
            if name == b"content-length":
                length = int(value)
            if name != b"connection":
                head += line
        body = stream.read(length)
    return head + b"Connection: close\r\n\r\n" + body if len(body) == length else b""
