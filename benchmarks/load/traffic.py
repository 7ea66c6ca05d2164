"""A recording station's requests, at the agent's own cadence, without the agent's other work."""

import asyncio
import hashlib
import itertools
import json
import time
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

import aiohttp

from acquisition_agent.link.client import BRIEF_TIMEOUT_S, SEAL_TIMEOUT_S, TIMEOUT_S
from acquisition_agent.link.delivery import CHUNK_BYTES
from acquisition_agent.link.models import WAIT_S
from acquisition_agent.link.retry import Retry
from acquisition_agent.link.status import RIDES_ON_BYTES, as_header
from acquisition_agent.link.uploader import LOOK_EVERY_S
from acquisition_agent.spool import SYNC_EVERY_S
from benchmarks.load.recordings import CHANNELS, PARADIGM, Seat, run_file
from p300.messages import REPORT_EVERY_S, STATUS_HEADER, RunSeal, StationStatus


@dataclass
class Tally:
    """latencies_s: by kind of request. sealed: each confirmed run's hash.

    stored: for each chunk, how long ago its newest and its oldest sample were recorded when the
        server acknowledged it.
    """

    latencies_s: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    errors: Counter[str] = field(default_factory=Counter)
    sealed: dict[UUID, str] = field(default_factory=dict)
    stored: list[tuple[float, float]] = field(default_factory=list)


class Station:
    """One station's traffic. It starts `phase` of the way through a run, to spread out seals."""

    def __init__(
        self, http: aiohttp.ClientSession, seat: Seat, tally: Tally, position: int, phase: float
    ) -> None:
        self._http, self._seat, self._tally = http, seat, tally
        self._positions = itertools.cycle((3 - position, position))
        self._run = run_file(seat, position)
        self._began = time.monotonic() - phase * self._run.duration_s
        self._n_stored = 0
        self._have = ""
        self._is_open = False
        self._reported_at = -REPORT_EVERY_S
        self.caught_up = asyncio.Event()  # All that it had when it connected is acknowledged.
        self._wait_s = 1 + phase * (WAIT_S - 1)  # Only the first wait is cut short.

    @property
    def unsent_s(self) -> float:
        """The seconds of signal that are recorded, and that the server has not acknowledged."""
        stored_s = self._n_stored / len(self._run.content) * self._run.duration_s
        return time.monotonic() - self._began - stored_s

    def reconnect(self, http: aiohttp.ClientSession, tally: Tally, *, missed_s: float) -> None:
        """Be as after an outage this long: with that much more to send, and every request due."""
        self._http, self._tally = http, tally
        self._began -= missed_s
        self._is_open, self._reported_at = False, -REPORT_EVERY_S
        self.caught_up.clear()

    async def work(self, *, after_s: float) -> None:
        await asyncio.sleep(after_s)
        await asyncio.gather(
            self._repeat(self._upload, self._until_next_look_s),
            self._repeat(self._report, self._until_report_s),
            self._repeat(self._wait, lambda: Retry().pause_s(1)),
        )

    async def _repeat(
        self, step: Callable[[], Awaitable[None]], pause_s: Callable[[], float]
    ) -> None:
        failures = 0
        while True:
            try:
                await step()
                failures = 0
            except (aiohttp.ClientError, TimeoutError) as error:
                status = getattr(error, "status", type(error).__name__)
                self._tally.errors[f"{step.__name__.strip('_')}: {status}"] += 1
                failures += 1
            await asyncio.sleep(Retry().pause_s(failures) if failures else pause_s())

    def _until_next_look_s(self) -> float:
        """The end of a run is sent at once."""
        return min(LOOK_EVERY_S, self._began + self._run.duration_s - time.monotonic())

    def _until_report_s(self) -> float:
        return self._reported_at + REPORT_EVERY_S - time.monotonic()

    async def _upload(self) -> None:
        while (recorded_s := time.monotonic() - self._began) >= self._run.duration_s:
            run = self._run
            self._is_open = False  # The agent asks where the server stands before it seals.
            await self._send_up_to(len(run.content))
            sha256, now = hashlib.sha256(run.content).hexdigest(), datetime.now(UTC)
            seal = RunSeal(size=len(run.content), sha256=sha256, ended_at=now, sent_at=now)
            await self._ask(
                "seal",
                "POST",
                f"runs/{run.run_id}/seal",
                SEAL_TIMEOUT_S,
                json=seal.model_dump(mode="json"),
            )
            self._tally.sealed[run.run_id] = sha256
            self._run, self._n_stored = run_file(self._seat, next(self._positions)), 0
            self._began += run.duration_s
            self._is_open = False
        synced_s = recorded_s - recorded_s % SYNC_EVERY_S  # The agent sends only what is on disk.
        await self._send_up_to(int(synced_s / self._run.duration_s * len(self._run.content)))
        self.caught_up.set()

    async def _send_up_to(self, size: int) -> None:
        run, address = self._run, f"runs/{self._run.run_id}"
        was_open, self._is_open = self._is_open, False  # After a failure it is opened again.
        if not was_open:
            place = {"session_id": str(self._seat.session_id), "position": run.position}
            state = json.loads(await self._ask("open", "PUT", address, json=place))
            self._n_stored = state["offset"]
        while (offset := self._n_stored) < size:
            chunk = run.content[offset : min(size, offset + CHUNK_BYTES)]
            query = f"offset={offset}&sha256={hashlib.sha256(chunk).hexdigest()}"
            rides = len(chunk) <= RIDES_ON_BYTES
            headers = {STATUS_HEADER: as_header(self._status())} if rides else {}
            reply = await self._ask(
                "chunk", "PUT", f"{address}/chunks?{query}", data=chunk, headers=headers
            )
            receipt, oldest_s = json.loads(reply), self.unsent_s
            self._n_stored = receipt["offset"]
            self._tally.stored.append((self.unsent_s, oldest_s))
            if receipt.get("status_taken"):
                self._reported_at = time.monotonic()
        self._is_open = True

    def _status(self) -> StationStatus:
        return StationStatus(
            session_id=self._seat.session_id,
            stage="calibration",
            position=self._run.position,
            channels=dict.fromkeys(CHANNELS, "good"),
            backlog_runs=1,
        )

    async def _report(self) -> None:
        if self._until_report_s() <= 0:
            status = self._status().model_dump(mode="json")
            try:
                await self._ask("status", "PUT", "status", BRIEF_TIMEOUT_S, json=status)
            finally:
                self._reported_at = time.monotonic()

    async def _wait(self) -> None:
        query = {
            "paradigm": PARADIGM,
            "have": self._have,
            "wait_s": self._wait_s,
            "only_new": "true",
        }
        address, self._wait_s = f"sessions/{self._seat.session_id}/model", WAIT_S
        news = await self._ask("wait", "GET", address, WAIT_S + TIMEOUT_S, params=query)
        if news and (model := json.loads(news)["model"]) and model["sha256"] != self._have:
            await self._ask("model", "GET", f"models/{model['id']}/file")
            self._have = model["sha256"]

    async def _ask(
        self, kind: str, method: str, address: str, timeout_s: float = TIMEOUT_S, **options: Any
    ) -> bytes:
        began = time.monotonic()
        async with self._http.request(
            method,
            f"/api/v1/station/{address}",
            headers={"Authorization": f"Bearer {self._seat.token}", **options.pop("headers", {})},
            timeout=aiohttp.ClientTimeout(timeout_s),
            raise_for_status=True,
            **options,
        ) as reply:
            body = await reply.read()
        self._tally.latencies_s[kind].append(time.monotonic() - began)
        return body
