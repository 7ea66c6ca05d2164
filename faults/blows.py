"""Doing each fault. A blow returns what it hit, or None if it missed and is to be dealt again."""

import resource
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

import psutil
import redis

from faults.evidence import Row
from faults.proxy import Cut, Direction, Proxy
from faults.schedule import Fault, Kind
from faults.server import WORKERS, Server
from faults.stations import Station
from faults.waiting import wait_for

UPLOADS = "/(chunks|seal)$"
ROUTES = ("/chunks$", "/chunks$", "/seal$", "/seal$", "/runs/[^/]+$", "/model", "/(start|end)$", "")
MESSAGE_KEYS = {"subjects", "bulk", "unacked"}
PARTS = ("postgres", "redis", "station", "web", "worker")


@dataclass
class Blows:
    """Several faults may be under way at once, but only one at each part."""

    server: Server
    proxy: Proxy
    stations: Sequence[Station]
    _busy: dict[str, threading.Lock] = field(
        default_factory=lambda: {part: threading.Lock() for part in PARTS}
    )

    def deal(self, fault: Fault) -> str:
        chance = Random(fault.seed)
        blows: dict[Kind, tuple[Callable[[Random], str | None], list[str]]] = {
            Kind.WORKER_KILLED: (self._kill_workers, ["worker"]),
            Kind.WEB_KILLED: (self._kill_web, ["web"]),
            Kind.STATION_KILLED: (self._kill_station, ["station"]),
            Kind.POSTGRES_RESTARTED: (self._restart_postgres, ["postgres"]),
            Kind.REDIS_RESTARTED: (self._restart_redis, ["redis"]),
            Kind.REDIS_EMPTIED: (self._empty_redis, ["redis"]),
            # With the database down, a failed upload would not show that the disk was the cause.
            Kind.WEB_DISK_FULL: (self._fill_web_disk, ["postgres", "web"]),
            Kind.WORKER_DISK_FULL: (self._fill_worker_disk, ["worker"]),
            Kind.STATION_DISK_FULL: (self._fill_station_disk, ["station"]),
            Kind.REQUEST_CUT: (lambda chance: self._cut("request", chance), []),
            Kind.REPLY_CUT: (lambda chance: self._cut("reply", chance), []),
            Kind.TASK_DOUBLED: (self._double_task, []),
        }
        blow, parts = blows[fault.kind]
        with ExitStack() as stack:
            for part in sorted(parts):
                stack.enter_context(self._busy[part])
            return wait_for(lambda: blow(chance), f"a hit ({fault.kind})")

    def _kill_workers(self, chance: Random) -> str | None:
        """All of them, since a job's row does not say which one has it."""
        job = self._job("kind = 'train' AND state = 'running'")
        self.server.kill(*WORKERS)
        held = self.server.rows("SELECT 1 FROM jobs_job WHERE lease::text = %s", job["lease"])
        return f"job {job['id']}" if held else None

    def _kill_web(self, chance: Random) -> str:
        """The server has part of a chunk, or has all of a chunk or seal and is at work on it."""
        share, delay_s = min(1.0, chance.uniform(0.2, 1.8)), chance.uniform(0, 0.02)

        def kill() -> None:
            time.sleep(delay_s)
            self.server.kill("web")

        return self._make(Cut("request", UPLOADS, share, meanwhile=kill))

    def _kill_station(self, chance: Random) -> str | None:
        process, path = self._recording(chance)
        with suppress(psutil.NoSuchProcess):
            process.kill()
            wait_for(lambda: not process.is_running(), "the station to end")
            if not path.with_name("complete").exists():
                return f"run {path.parent.name}, at byte {path.stat().st_size}"
        return None

    def _restart_postgres(self, chance: Random) -> str:
        """SIGQUIT is an immediate shutdown: no checkpoint, and recovery at the next start."""
        job = self._job("state = 'running'")
        self._restart("postgres", signal.SIGQUIT)
        self.server.rows("SELECT 1")
        return f"as job {job['id']} ran"

    def _restart_redis(self, chance: Random) -> str:
        job = self._job("finished_at IS NULL")
        self._restart("redis", signal.SIGKILL)
        return f"with job {job['id']} under way"

    def _empty_redis(self, chance: Random) -> str | None:
        """It counts if a message is lost that was waiting, or was in a worker's hands."""
        self._job("state = 'queued'")
        url = self.server.cluster.redis_url
        with suppress(redis.RedisError), redis.Redis.from_url(url) as client:
            keys, _ = client.pipeline().keys().flushall().execute()
            if lost := sorted({key.decode() for key in keys} & MESSAGE_KEYS):
                return f"with messages in {', '.join(lost)}"
        return None

    def _fill_web_disk(self, chance: Random) -> str | None:
        limit, before = chance.randrange(1, 20_000), self.proxy.n_upload_errors
        hit = self._fill(["web"], limit, until=lambda: self.proxy.n_upload_errors >= before + 2)
        return f"files stop at byte {limit}" if hit else None

    def _fill_worker_disk(self, chance: Random) -> str | None:
        limit = chance.randrange(1, 500)  # Less than any model.

        def spoilt() -> set[int]:
            query = "SELECT id FROM jobs_job WHERE position('File too large' in error) > 0"
            return {job["id"] for job in self.server.rows(query)}

        self._job("state = 'running'")
        before = spoilt()
        hit = self._fill(WORKERS, limit, until=lambda: bool(spoilt() - before))
        return f"files stop at byte {limit}" if hit else None

    def _fill_station_disk(self, chance: Random) -> str | None:
        """The limit ends with the process, which a full disk stops."""
        process, path = self._recording(chance)
        limit = path.stat().st_size + chance.randrange(1, 2000)
        _limit([process], limit)
        wait_for(lambda: not process.is_running(), "the station to notice its full disk")
        torn = path.stat().st_size == limit
        return f"run {path.parent.name} stops at byte {limit}" if torn else None

    def _cut(self, direction: Direction, chance: Random) -> str:
        route, share, reset = chance.choice(ROUTES), chance.random(), chance.random() < 0.5
        return self._make(Cut(direction, route, share, reset))

    def _double_task(self, chance: Random) -> str | None:
        kind = "kind = 'train'" if chance.random() < 0.5 else "true"
        job = self._job(f"{kind} AND finished_at IS NULL")
        sent = self.server.call("send_twice", job["id"])
        return f"job {job['id']} ({job['kind']}, {job['state']})" if sent else None

    def _make(self, cut: Cut) -> str:
        self.proxy.arm(cut)
        return wait_for(lambda: cut.made, f"a {cut.direction} to cut at {cut.route!r}")

    def _job(self, condition: str) -> Row:
        """A job on its first attempt, begun just now if it runs. So its worker is still alive."""
        query = f"""
            SELECT id, kind, state, lease::text FROM jobs_job
            WHERE {condition} AND attempts <= 1
                AND (started_at IS NULL OR started_at > now() - interval '1 second')"""
        return wait_for(lambda: self.server.rows(query), f"a job with {condition}")[0]

    def _restart(self, service: str, how: signal.Signals) -> None:
        hit = wait_for(lambda: self.server.kill(service, how=how), f"{service} to run")
        wait_for(
            lambda: (now := self.server.processes(service)) and now[0].pid not in hit,
            f"{service} to start again",
        )

    def _recording(self, chance: Random) -> tuple[psutil.Process, Path]:
        """A station and the file that it is recording into, once that has reached some size."""
        station, size = chance.choice(self.stations), chance.randrange(1, 60_000)

        def find() -> tuple[psutil.Process, Path] | None:
            if (agent := station.process) is None or agent.returncode is not None:
                return None
            with suppress(psutil.Error, OSError):
                process = psutil.Process(agent.pid)
                for file in process.open_files():
                    if file.path.endswith(".oddrun") and file.mode != "r" and file.position > size:
                        return process, Path(file.path)
            return None

        return wait_for(find, f"{station.name} to record")

    def _fill(self, services: Sequence[str], limit: int, until: Callable[[], bool]) -> bool:
        """Return whether `until` came true. A process that is only starting may die instead."""
        processes = self.server.processes(*services)
        _limit(processes, limit)
        try:
            ending = wait_for(
                lambda: "hit" if until() else not any(each.is_running() for each in processes),
                f"the full disk to be felt by {' or '.join(services)}",
                every_s=0.1,
            )
        finally:
            _limit(self.server.processes(*services), resource.RLIM_INFINITY)
        return ending == "hit"


def _limit(processes: Sequence[psutil.Process], n_bytes: int) -> None:
    """A write past the limit is cut short and then fails, as on a full disk."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.rlimit(resource.RLIMIT_FSIZE, (n_bytes, resource.RLIM_INFINITY))
