"""A recording station's requests, at the agent's own cadence, without the agent's other work."""

import asyncio
import hashlib
import itertools
import json
import time
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

import aiohttp

from acquisition_agent.link.client import BRIEF_TIMEOUT_S, TIMEOUT_S
from acquisition_agent.link.delivery import CHUNK_BYTES
from acquisition_agent.link.models import WAIT_S
from acquisition_agent.link.uploader import LOOK_EVERY_S
from benchmarks.load.recordings import CHANNELS, PARADIGM, Seat, run_file
from p300.messages import REPORT_EVERY_S, StationStatus


@dataclass
class Tally:
    """latencies_s: by kind of request. sealed: each confirmed run's hash."""

    latencies_s: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    errors: Counter[str] = field(default_factory=Counter)
    sealed: dict[UUID, str] = field(default_factory=dict)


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
        self._wait_s = 1 + phase * (WAIT_S - 1)  # Only the first wait is cut short.

    @property
    def unsent_s(self) -> float:
        """The seconds of signal that are recorded, and that the server has not acknowledged."""
        stored_s = self._n_stored / len(self._run.content) * self._run.duration_s
        return time.monotonic() - self._began - stored_s

    async def work(self, *, after_s: float) -> None:
        await asyncio.sleep(after_s)
        await asyncio.gather(
            self._repeat(self._upload, LOOK_EVERY_S),
            self._repeat(self._report, REPORT_EVERY_S),
            self._repeat(self._wait, 0.25),
        )

    async def _repeat(self, step: Callable[[], Awaitable[None]], pause_s: float) -> None:
        while True:
            try:
                await step()
            except (aiohttp.ClientError, TimeoutError) as error:
                status = getattr(error, "status", type(error).__name__)
                self._tally.errors[f"{step.__name__.strip('_')}: {status}"] += 1
            await asyncio.sleep(pause_s)

    async def _upload(self) -> None:
        run, address = self._run, f"runs/{self._run.run_id}"
        share = min(1.0, (time.monotonic() - self._began) / run.duration_s)
        size = int(share * len(run.content))
        place = {"session_id": str(self._seat.session_id), "position": run.position}
        state = {"offset": self._n_stored}
        if not self._n_stored or share == 1:
            state = json.loads(await self._ask("open", "PUT", address, json=place))
        while (offset := state["offset"]) < size:
            chunk = run.content[offset : min(size, offset + CHUNK_BYTES)]
            query = f"offset={offset}&sha256={hashlib.sha256(chunk).hexdigest()}"
            reply = await self._ask("chunk", "PUT", f"{address}/chunks?{query}", data=chunk)
            state = json.loads(reply)
        self._n_stored = state["offset"]
        if share == 1:
            sha256 = hashlib.sha256(run.content).hexdigest()
            seal = {"size": size, "sha256": sha256}
            await self._ask("seal", "POST", f"{address}/seal", json=seal)
            self._tally.sealed[run.run_id] = sha256
            self._run, self._n_stored = run_file(self._seat, next(self._positions)), 0
            self._began += run.duration_s

    async def _report(self) -> None:
        status = StationStatus(
            session_id=self._seat.session_id,
            stage="calibration",
            position=self._run.position,
            channels=dict.fromkeys(CHANNELS, "good"),
            backlog_runs=1,
        ).model_dump(mode="json")
        await self._ask("status", "PUT", "status", BRIEF_TIMEOUT_S, json=status)

    async def _wait(self) -> None:
        query = {"paradigm": PARADIGM, "have": self._have, "wait_s": self._wait_s}
        address, self._wait_s = f"sessions/{self._seat.session_id}/model", WAIT_S
        news = json.loads(await self._ask("wait", "GET", address, WAIT_S + TIMEOUT_S, params=query))
        if (model := news["model"]) and model["sha256"] != self._have:
            await self._ask("model", "GET", f"models/{model['id']}/file")
            self._have = model["sha256"]

    async def _ask(
        self, kind: str, method: str, address: str, timeout_s: float = TIMEOUT_S, **options: Any
    ) -> bytes:
        began = time.monotonic()
        async with self._http.request(
            method,
            f"/api/v1/station/{address}",
            headers={"Authorization": f"Bearer {self._seat.token}"},
            timeout=aiohttp.ClientTimeout(timeout_s),
            raise_for_status=True,
            **options,
        ) as reply:
            body = await reply.read()
        self._tally.latencies_s[kind].append(time.monotonic() - began)
        return body
