"""A station API on loopback that hashes uploads and keeps nothing, in a process of its own."""

import hashlib
import multiprocessing
from collections.abc import Iterator
from contextlib import closing, contextmanager
from multiprocessing.connection import Connection

from acquisition_agent.link.client import Client
from acquisition_agent.link.delivery import Delivery
from acquisition_agent.link.retry import Retry
from acquisition_agent.link.uploader import Uploader
from acquisition_agent.spool import Spool
from p300.messages import UploadState
from tests.acquisition_agent.fake_server import TOKEN, FakeServer

Reply = tuple[int, UploadState]


class _Sink(FakeServer):
    def __init__(self) -> None:
        super().__init__()
        self._sizes: dict[str, int] = {}
        self._hashes: dict[str, hashlib._Hash] = {}

    def _runs(self, key: str, query: object, body: bytes) -> Reply:
        self._hashes.setdefault(key, hashlib.sha256())
        return 200, UploadState(offset=self._sizes.setdefault(key, 0), sha256=None)

    def _chunks(self, key: str, query: object, body: bytes) -> Reply:
        self._hashes[key].update(body)
        self._sizes[key] += len(body)
        return self._runs(key, query, body)

    def _seal(self, key: str, query: object, body: bytes) -> Reply:
        return 200, UploadState(offset=self._sizes[key], sha256=self._hashes[key].hexdigest())


def _serve(pipe: Connection) -> None:
    with closing(_Sink()) as server:
        pipe.send(server.url)
        pipe.poll(None)


@contextmanager
def sink() -> Iterator[str]:
    """Yields the server's address."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    process.start()
    theirs.close()
    try:
        yield ours.recv()
    finally:
        ours.close()
        process.join()


@contextmanager
def uploading(spool: Spool, url: str) -> Iterator[Uploader]:
    """Upload in the background, and leave once the server has confirmed every run."""
    with (
        closing(Client(url, TOKEN)) as client,
        Uploader(Delivery(spool, client), Retry(), print) as uploader,
    ):
        yield uploader
        uploader.drain()
