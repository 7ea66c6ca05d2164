"""The one-computer set-up: a broker, a web server and a worker for each queue, kept running."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import httpx
import redis
from django.conf import settings
from django.core.management import call_command
from django.core.management.base import CommandError
from django.db import DatabaseError, connections

from studyserver.commands.launcher import programs
from studyserver.commands.launcher.claims import claim_folder, claim_port, url_of
from studyserver.commands.launcher.processes import Program, Service, describe_log
from studyserver.commands.launcher.sweeps import sweeping
from studyserver.pipeline.jobs.broker import QUEUES
from studyserver.pipeline.jobs.services import leases_end

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8000
DEFAULT_WORKERS = 2
POLL_S = 0.2
START_DEADLINE_S = 180
MAX_FAILED_STARTS = 3


class LocalServer:
    """A whole server on this computer.

    It claims the data folder and the port at once, and runs nothing until `start`.
    """

    def __init__(
        self, exits: ExitStack, *, host: str, port: int, report: Callable[[str], None]
    ) -> None:
        exits.enter_context(claim_folder(settings.DATA_DIR))
        self._listener = exits.enter_context(claim_port(host, port))
        self._exits = exits
        self._host = host
        self._report = report
        self._services: list[Service] = []
        self.url = url_of(self._listener)

    def start(self, *, n_workers: int = DEFAULT_WORKERS, log_dir: Path | None = None) -> None:
        """Migrate, start the children, and return once the web server answers."""
        _migrate()
        if programs.broker_is_embedded():
            self._exits.callback(settings.BROKER_SOCKET.unlink, missing_ok=True)
            self._add(programs.broker(log_dir))
            self._wait_for("broker", _broker_answers)
        # They stop in reverse order, so the workers can finish their jobs while the broker is up.
        for queue in QUEUES:
            worker = programs.worker(queue, n_workers, log_dir)
            self._add(replace(worker, after_death=partial(_end_leases, queue)))
        self._add(programs.web_server(self._listener, self._host, log_dir))
        self._wait_for("web server", self._web_server_answers)
        self._exits.enter_context(sweeping())

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Keep the children running until the condition holds.

        Raise if one of them cannot start.
        """
        while not condition():
            self._supervise()
            for service in self._services:
                if service.failed_starts >= MAX_FAILED_STARTS:
                    raise CommandError(
                        f"The {service.program.name} does not start. "
                        f"{describe_log(service.program)}"
                    )

    def serve_forever(self) -> NoReturn:
        connections.close_all()
        while True:
            self._supervise()

    def _add(self, program: Program) -> None:
        service = Service(program, self._report)
        self._exits.callback(service.stop)
        self._services.append(service)

    def _supervise(self) -> None:
        for service in self._services:
            service.supervise()
        time.sleep(POLL_S)

    def _wait_for(self, name: str, answers: Callable[[], bool]) -> None:
        give_up_at = time.monotonic() + START_DEADLINE_S
        self.wait_until(lambda: answers() or time.monotonic() > give_up_at)
        if time.monotonic() > give_up_at:
            raise CommandError(f"The {name} did not answer within {START_DEADLINE_S} s.")

    def _web_server_answers(self) -> bool:
        try:
            return httpx.get(
                f"{self.url}/api/v1/health",
                headers={"Host": "localhost"},
                timeout=5,  # On a busy computer, requests that were given up would pile up.
                trust_env=False,  # Ignore proxies, which could not reach this computer's loopback.
            ).is_success
        except httpx.TransportError:
            return False


@contextmanager
def local_server(*, host: str, port: int, report: Callable[[str], None]) -> Iterator[LocalServer]:
    """Yield a server, and stop whatever it has started when the block ends, however it ends."""
    with ExitStack() as exits:
        yield LocalServer(exits, host=host, port=port, report=report)


def _end_leases(queue: str, status: int) -> None:
    """End the leases of a dead worker's jobs, so that they are retried at once.

    Only on the embedded broker is it sure to have been its queue's only worker.
    """
    if programs.broker_is_embedded():
        with suppress(DatabaseError):  # The leases then run out by themselves.
            leases_end(queue=queue)
        connections.close_all()


def _migrate() -> None:
    try:
        call_command("migrate", interactive=False, verbosity=0)
    except DatabaseError as error:
        name = settings.DATABASES["default"]["NAME"]
        raise CommandError(f"Cannot prepare the database {name}: {error}") from error


def _broker_answers() -> bool:
    try:
        with redis.Redis.from_url(f"unix://{settings.BROKER_SOCKET}", socket_timeout=1) as client:
            return bool(client.ping())
    except redis.RedisError:
        return False
