"""Start either set-up of the server, on a fresh folder and on loopback."""

import multiprocessing
import os
import socket
import sysconfig
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any

import django
import httpx
import psutil

from cluster import Cluster, ClusterError
from cluster.machine import LOOPBACK, foreign_variables
from studyserver.commands.launcher.processes import Child, Program

DEADLINE_S = 240.0
COMPOSE, ONE_COMPUTER = "compose (PostgreSQL)", "one computer (SQLite)"
_MARKS = {"uvicorn": "web", "celery": "worker", "valkey": "redis"}


@dataclass(frozen=True)
class Server:
    """services: the main processes of each, whose descendants count with them."""

    url: str
    services: Mapping[str, Sequence[psutil.Process]]
    inside: Callable[..., Any]

    def ask(self, name: str, *arguments: object) -> Any:
        """Call a function of `benchmarks.load.inside`, which only the server can import."""
        return self.inside(_call, name, *arguments)

    def cpu_s(self) -> Counter[str]:
        """Each service's CPU seconds, with those of its children that have ended."""
        used: Any = Counter()
        for name, mains in self.services.items():
            for process in (each for main in mains for each in [main, *main.children(True)]):
                with suppress(psutil.NoSuchProcess):
                    used[name] += sum(process.cpu_times()[:4])
        return Counter(used)

    def memory_mb(self) -> dict[str, float]:
        """Each service's memory. Pages that processes share are split between them."""
        used = dict.fromkeys(self.services, 0.0)
        for name, mains in self.services.items():
            for process in (each for main in mains for each in [main, *main.children(True)]):
                with suppress(psutil.NoSuchProcess):
                    used[name] += process.memory_full_info().pss / 1e6
        return used


@contextmanager
def compose(scale: Mapping[str, int] | None = None) -> Iterator[Server]:
    with TemporaryDirectory() as folder, Cluster(Path(folder), scale=scale) as cluster:
        running = {name: pids for name in cluster.services if (pids := cluster.pids(name))}
        services = {name: list(map(psutil.Process, pids)) for name, pids in running.items()}
        yield Server(cluster.url, services, cluster.inside)


@contextmanager
def one_computer() -> Iterator[Server]:
    port = free_port()
    url = f"http://{LOOPBACK}:{port}"
    with TemporaryDirectory() as folder:
        serve = [f"{sysconfig.get_path('scripts')}/oddball-server", "serve", f"--port={port}"]
        with (
            running(serve, Path(folder), f"{url}/api/v1/health") as launcher,
            ProcessPoolExecutor(
                1, multiprocessing.get_context("spawn"), _enter, (folder,)
            ) as insider,
        ):
            services: dict[str, list[psutil.Process]] = {}
            for child in launcher.children():
                services.setdefault(_service_of(child), []).append(child)
            yield Server(url, services, lambda *call: insider.submit(*call).result(DEADLINE_S))


@contextmanager
def running(command: Sequence[str], folder: Path, address: str) -> Iterator[psutil.Process]:
    """A web server that works in `folder`, from when it answers at `address`."""
    log = folder / "output.log"
    unset = [f"--unset={name}" for name in foreign_variables()]
    own = [f"ODDBALL_DATA_DIR={folder}", f"PYTHONPATH={Path(__file__).parents[2]}"]
    child = Child(Program("server", ["env", *unset, *own, *command], cwd=folder, log=log))
    try:
        if not wait_until(lambda: child.poll() is not None or _answers(address)) or child.poll():
            raise ClusterError(
                f"The server did not start:\n{log.read_text('utf-8', errors='replace')}"
            )
        yield psutil.Process(child.pid)
    finally:
        child.stop(30)


def wait_until(condition: Callable[[], bool], patience_s: float = DEADLINE_S) -> bool:
    give_up_at = time.monotonic() + patience_s
    while not (met := condition()) and time.monotonic() < give_up_at:
        time.sleep(0.25)
    return met


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as holder:
        return int(holder.getsockname()[1])


def _answers(address: str) -> bool:
    try:
        return not httpx.get(address, trust_env=False).is_server_error
    except httpx.TransportError:
        return False


def _service_of(process: psutil.Process) -> str:
    command = " ".join(process.cmdline())
    return next((name for mark, name in _MARKS.items() if mark in command), "other")


def _enter(data_dir: str) -> None:
    for name in foreign_variables():
        del os.environ[name]
    os.environ.update(ODDBALL_DATA_DIR=data_dir, DJANGO_SETTINGS_MODULE="studyserver.settings")
    django.setup()


def _call(name: str, *arguments: object) -> Any:
    return resolve_name(f"benchmarks.load.inside:{name}")(*arguments)
