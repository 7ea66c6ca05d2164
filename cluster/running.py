"""The services of docker-compose.yml, started in order and stopped without a trace."""

import multiprocessing
import os
import secrets
import subprocess
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from graphlib import TopologicalSorter
from pathlib import Path
from signal import SIGKILL
from typing import Any, Literal, Self
from urllib.parse import quote

import django
from django.db import connections

from cluster import buckets
from cluster.compose import Service, read_services
from cluster.machine import LOOPBACK, Machine, whole_environment
from cluster.replica import Replica

DEADLINE_S = 240.0


class ClusterError(Exception):
    """A service ended, or did not become healthy."""


class Cluster:
    """Runs each service's own command with its own environment, while the `with` block lasts.

    env: what the .env file would hold. Secrets are made up. ODDBALL_HTTPS is "false" unless it is
        given, since no TLS proxy stands in front.
    scale: how many copies of a service to run, if not one. Zero leaves it out.
        Each copy of `web` has its own address, in `urls`.
    s3: keep files in a bucket, and give each process a data folder of its own. True is moto's
        server. "seaweedfs" is a real one, which keeps its files when the service `s3` is killed.
    shares: imitate `cpu_shares` with nice. For measurements on idle cores: on busy ones, the
        worker then gives way to every other program, and takes minutes to start.

    The limits on memory are not imitated.
    """

    def __init__(
        self,
        folder: Path,
        env: Mapping[str, str] | None = None,
        scale: Mapping[str, int] | None = None,
        *,
        s3: bool | Literal["seaweedfs"] = False,
        shares: bool = False,
    ) -> None:
        self.folder = folder.resolve()
        self._variables = {
            "ODDBALL_SECRET_KEY": secrets.token_hex(32),
            "ODDBALL_DATABASE_PASSWORD": secrets.token_hex(16),
            "ODDBALL_BROKER_PASSWORD": secrets.token_hex(16),
            "ODDBALL_ALLOWED_HOSTS": "localhost",
            "ODDBALL_HTTPS": "false",
            **(env or {}),
        }
        self._scale = dict(scale or {})
        self._s3 = s3
        self._shares = shares
        self._replicas: dict[str, list[Replica]] = {}
        self._insider: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        with ExitStack() as exits:
            machine = Machine(self.folder, exits, shared_disk=not self._s3, shares=self._shares)
            services = self._services(machine)
            if unknown := set(self._scale) - set(services):
                raise ClusterError(f"docker-compose.yml has no service {sorted(unknown)}.")
            self.url = f"http://{LOOPBACK}:{machine.ports['web']}"
            self.urls = [
                f"http://{LOOPBACK}:{machine.port(services['web'], number)}"
                for number in range(1, self._scale.get("web", 1) + 1)
            ]
            self.env = whole_environment(machine.environment(services["web"], 1))
            self.data_dir = Path(self.env["ODDBALL_DATA_DIR"])
            password = quote(self.env["ODDBALL_BROKER_PASSWORD"], safe="")
            self.redis_url = self.env["ODDBALL_BROKER_URL"].replace("//", f"//:{password}@")
            machine.create_database(services["postgres"])
            self._bring_up(services, machine, exits)
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._exits:
            if self._insider is not None:
                self._insider.shutdown(cancel_futures=True)

    @property
    def services(self) -> list[str]:
        return list(self._replicas)

    def pids(self, service: str) -> list[int]:
        """The main process of each copy that is running."""
        return [pid for replica in self._replicas[service] if (pid := replica.pid)]

    def kill(self, service: str, signal: int = SIGKILL, *, copy: int | None = None) -> None:
        """Signal every copy, or the one with that number, counted from 1."""
        replicas = self._replicas[service]
        for replica in replicas if copy is None else [replicas[copy - 1]]:
            replica.kill(signal)

    def stop(self, service: str) -> None:
        for replica in self._replicas[service]:
            replica.stop()

    def start(self, service: str, *, wait: bool = True) -> None:
        """Start the copies that are not running, and wait until their health checks pass."""
        for replica in self._replicas[service]:
            replica.start()
        if wait:
            self.wait_until_healthy(service)

    def restart(self, service: str, *, wait: bool = True) -> None:
        self.stop(service)
        self.start(service, wait=wait)

    def revive(self) -> list[str]:
        """Start whatever has ended, as the restart policy would, and name it. Does not wait."""
        return [
            name
            for name, replicas in self._replicas.items()
            for replica in replicas
            if replica.service.restarts and replica.start()
        ]

    def is_healthy(self, service: str) -> bool:
        return all(replica.is_healthy() for replica in self._replicas[service])

    def wait_until_healthy(self, service: str) -> None:
        give_up_at = time.monotonic() + DEADLINE_S
        for replica in self._replicas[service]:
            while not replica.is_healthy():
                status = replica.exit_status
                if status or (status == 0 and replica.service.restarts):
                    raise ClusterError(f"{service} ended with {status}:\n{self.log(service)}")
                if time.monotonic() > give_up_at:
                    raise ClusterError(f"{service} is not healthy:\n{self.log(service)}")
                time.sleep(0.25)

    def log(self, service: str) -> str:
        logs = (replica.log for replica in self._replicas[service])
        return "".join(log.read_text("utf-8", errors="replace") for log in logs if log.exists())

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        """Like `docker compose exec web oddball-server ARGUMENTS`."""
        return subprocess.run(
            ["oddball-server", *arguments],
            env=self.env,
            cwd=self.folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=DEADLINE_S,
        )

    def inside(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a module's function in a process that has the web service's settings."""
        self._insider = self._insider or ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), _enter, (self.env,)
        )
        return self._insider.submit(_call, function, *arguments).result(DEADLINE_S)

    def _services(self, machine: Machine) -> dict[str, Service]:
        if not self._s3:
            return read_services(self._variables)
        port = machine.ports["s3"]
        if self._s3 != "seaweedfs":
            command = buckets.moto_command(port)
        elif weed := buckets.find_seaweedfs():
            command = buckets.seaweedfs_command(weed, port, machine.free_port)
        else:
            raise ClusterError(buckets.NO_SEAWEEDFS)
        variables = {**buckets.bucket_settings(port), **self._variables}
        return {"s3": buckets.bucket_service(command, port), **read_services(variables)}

    def _bring_up(self, services: dict[str, Service], machine: Machine, exits: ExitStack) -> None:
        order = TopologicalSorter({name: service.needs for name, service in services.items()})
        for name in order.static_order():
            for needed in services[name].needs:
                self.wait_until_healthy(needed)
            numbers = range(1, self._scale.get(name, 1) + 1)
            self._replicas[name] = [Replica(services[name], each, machine) for each in numbers]
            exits.callback(self.stop, name)
            self.start(name, wait=False)
        for name in services:
            self.wait_until_healthy(name)
        if self._s3:
            buckets.bucket_prepare(machine.ports["s3"], DEADLINE_S)


def _enter(environment: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(environment, DJANGO_SETTINGS_MODULE="studyserver.settings")
    django.setup()


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Keeps no connection between calls, since PostgreSQL may be restarted meanwhile."""
    try:
        return function(*arguments)
    finally:
        connections.close_all()
