"""Upload throughput, against a bare Django view that writes and syncs the same bytes.

Both are served by one uvicorn process each, and fed by the same client over one connection, one
request at a time. They take turns, and the ratio is the median over the rounds. Oddball runs as in
docker-compose.yml, without workers, so that checking one upload does not slow the next. Its time
covers the whole upload: opening it, each chunk, and the seal. The bare view gets only the chunks.
The client works out its hashes before the clock starts.
A live station sends a few seconds of signal at a time.
"""

import hashlib
import http.client
import json
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit
from uuid import uuid4

import numpy as np

from acquisition_agent.link.delivery import CHUNK_BYTES
from acquisition_agent.link.uploader import LOOK_EVERY_S
from benchmarks.load.recordings import Seat
from benchmarks.load.servers import compose, free_port, running
from benchmarks.tables import Cell, Table
from cluster.machine import LOOPBACK
from p300.messages import MAX_CHUNK_BYTES
from studyserver.commands.launcher.processes import python_module

BAR = 0.5
ROUNDS = 9
LIVE_BYTES = round(LOOK_EVERY_S * 250) * 8 * 4  # 8 channels at 250 Hz.

Request = tuple[str, str, bytes]


@dataclass(frozen=True)
class Case:
    name: str
    chunk_bytes: int
    n_chunks: int


CASES = (
    Case("32 MiB in the agent's chunks of 1 MiB", CHUNK_BYTES, 32),
    Case("32 MiB in the largest chunks, of 8 MiB", MAX_CHUNK_BYTES, 4),
    Case(f"live, in chunks of {LIVE_BYTES // 1000} kB", LIVE_BYTES, 150),
)


def measure() -> list[Table]:
    port = free_port()
    bare_url = f"http://{LOOPBACK}:{port}"
    site = ("--factory", "benchmarks.bare_upload:application", "--lifespan=off")
    uvicorn = python_module("uvicorn", *site, f"--port={port}", "--log-level=warning")
    with (
        TemporaryDirectory() as folder,
        running(uvicorn, Path(folder), bare_url),
        compose({"worker": 0, "subjects-worker": 0}) as server,
    ):
        (seat,) = server.ask("seat_stations", "uploads", 1)
        random = np.random.default_rng(1)
        rows = [_row(case, seat, server.url, bare_url, random.bytes) for case in CASES]
    columns = ["upload", "Oddball (MB/s)", "bare view (MB/s)", "ratio", "bar"]
    return [Table("Upload throughput", columns, rows, ".2f")]


def _row(
    case: Case, seat: Seat, url: str, bare_url: str, new_bytes: Callable[[int], bytes]
) -> list[Cell]:
    rounds = []
    for _ in range(1 + ROUNDS):
        # New bytes each time, since the store keeps equal files once.
        chunks = [new_bytes(case.chunk_bytes) for _ in range(case.n_chunks)]
        name = uuid4()
        bare_s = _seconds(bare_url, seat, [("PUT", f"/{name}", chunk) for chunk in chunks])
        rounds.append((_seconds(url, seat, _upload(case, seat, chunks)), bare_s))
    del rounds[0]  # It warms both servers up.
    megabytes = case.chunk_bytes * case.n_chunks / 1e6
    speeds = [megabytes / median(times_s) for times_s in zip(*rounds, strict=True)]
    return [case.name, *speeds, median(bare_s / own_s for own_s, bare_s in rounds), BAR]


def _upload(case: Case, seat: Seat, chunks: list[bytes]) -> list[Request]:
    run = f"/api/v1/station/runs/{uuid4()}"
    place = json.dumps({"session_id": str(seat.session_id), "position": 1}).encode()
    requests = [("PUT", run, place)]
    for number, chunk in enumerate(chunks):
        query = f"offset={number * case.chunk_bytes}&sha256={hashlib.sha256(chunk).hexdigest()}"
        requests.append(("PUT", f"{run}/chunks?{query}", chunk))
    whole = b"".join(chunks)
    seal = {"size": len(whole), "sha256": hashlib.sha256(whole).hexdigest()}
    return [*requests, ("POST", f"{run}/seal", json.dumps(seal).encode())]


def _seconds(url: str, seat: Seat, requests: list[Request]) -> float:
    headers = {"Authorization": f"Bearer {seat.token}"}
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        began = time.perf_counter()
        for method, address, body in requests:
            connection.request(method, address, body, headers)
            reply = connection.getresponse()
            text = reply.read()
            if reply.status not in (200, 204):
                raise OSError(f"{method} {address} was answered with {reply.status}: {text!r}")
        return time.perf_counter() - began
