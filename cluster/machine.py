"""What Docker and the images would supply: addresses, volumes, users and a new database."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sysconfig
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from cluster.compose import Service

LOOPBACK = "127.0.0.1"
LOW_PRIORITY = ("nice", "-n", "9")  # Linux weighs this as an eighth of the usual.


def foreign_variables() -> list[str]:
    """Those of the caller that could lead a service to somebody's real server or bucket."""
    prefixes = ("ODDBALL_", "DJANGO_", "CELERY_", "AWS_", "PG", "PYTHONPATH")
    return [name for name in os.environ if name.startswith(prefixes)]


def whole_environment(settings: Mapping[str, str]) -> dict[str, str]:
    foreign = foreign_variables()
    return {**{name: os.environ[name] for name in os.environ if name not in foreign}, **settings}


class Machine:
    """With `shared_disk` off, each copy of each service has a data folder of its own."""

    def __init__(self, folder: Path, exits: ExitStack, *, shared_disk: bool, shares: bool) -> None:
        self.folder = folder
        self.ports = {name: reserve_port(exits) for name in ("postgres", "redis", "web", "s3")}
        self._exits = exits
        self._web_ports = {1: self.ports["web"]}
        self._shared_disk = shared_disk
        self._shares = shares
        # Not under `folder`, which PostgreSQL's own user may have no right to enter.
        self._postgres = Path(tempfile.mkdtemp(prefix="oddball-postgres.", dir="/tmp"))
        # Wakes when its pipe closes, so the folder goes even if this process is killed.
        sweeper = ["/bin/sh", "-c", 'read -r _; rm -rf "$0"', str(self._postgres)]
        exits.enter_context(subprocess.Popen(sweeper, stdin=subprocess.PIPE, process_group=0))
        if os.geteuid() == 0:
            shutil.chown(self._postgres, "postgres")

    def free_port(self) -> int:
        return reserve_port(self._exits)

    def port(self, service: Service, number: int) -> int | None:
        """Each copy of the web service has its own."""
        if service.name != "web":
            return self.ports.get(service.name)
        if number not in self._web_ports:
            self._web_ports[number] = self.free_port()
        return self._web_ports[number]

    def home(self, service: Service, number: int) -> Path:
        """The working folder of one copy of a service, which also stands for its /tmp."""
        if service.name == "postgres":
            return self._postgres
        home = self.folder / f"{service.name}-{number}"
        home.mkdir(parents=True, exist_ok=True)
        return home

    def environment(self, service: Service, number: int) -> dict[str, str]:
        home = self.home(service, number)
        places = {
            "/var/lib/oddball": str((self.folder if self._shared_disk else home) / "data"),
            "/tmp/heartbeat": str(home / "heartbeat"),
        }
        settings = {
            name: self._url(value) if name.endswith("_URL") else places.get(value, value)
            for name, value in service.environment.items()
        }
        return {
            **settings,
            "PATH": _search_path(),
            "TMPDIR": str(home),
            "LC_ALL": "C.UTF-8",
            "no_proxy": LOOPBACK,
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def command(self, service: Service, number: int) -> list[str]:
        port = str(self.port(service, number))
        if service.name == "postgres":
            places = ["-D", "data", "-k", str(self._postgres), "-h", LOOPBACK, "-p", port]
            return [*_as_postgres(), *service.command, *places]
        if service.name == "redis":
            return [*service.command, "--bind", LOOPBACK, "--port", port]
        priority = LOW_PRIORITY if self._shares and service.yields else ()
        return [*priority, *_on_loopback(service.command, port)]

    def health(self, service: Service, number: int) -> list[str]:
        return _on_loopback(service.health, str(self.port(service, number)))

    def create_database(self, service: Service) -> None:
        """Do what PostgreSQL's image does when it finds its volume empty."""
        settings = service.environment
        password = self._postgres / "password"
        password.write_text(settings["POSTGRES_PASSWORD"], encoding="utf-8")
        password.chmod(0o644)  # The folder is private.
        initdb = ["initdb", "--pgdata=data", "--pwfile=password", "--auth=scram-sha-256"]
        initdb += [f"--username={settings['POSTGRES_USER']}", "--no-sync"]
        for command, text in (
            ([*initdb, *shlex.split(settings["POSTGRES_INITDB_ARGS"])], ""),
            (
                ["postgres", "--single", "-F", "--log_checkpoints=off", "-D", "data", "postgres"],
                f"CREATE DATABASE {settings['POSTGRES_DB']}\n",
            ),
        ):
            subprocess.run(
                [*_as_postgres(), *command],
                input=text.encode(),
                cwd=self._postgres,
                env=whole_environment(self.environment(service, 1)),
                stdout=subprocess.DEVNULL,
                check=True,
            )

    def _url(self, url: str) -> str:
        return re.sub(
            r"\b(postgres|redis):\d+", lambda found: f"{LOOPBACK}:{self.ports[found[1]]}", url
        )


def reserve_port(exits: ExitStack) -> int:
    """Bound but not listening, so that Linux gives it to no stranger while its service is down."""
    holder = exits.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((LOOPBACK, 0))
    return int(holder.getsockname()[1])


def _on_loopback(words: list[str], port: str) -> list[str]:
    return [
        re.sub(r"\b(5432|6379|8000)\b", port, word).replace("0.0.0.0", LOOPBACK) for word in words
    ]


def _as_postgres() -> list[str]:
    """PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return []
    return ["setpriv", "--reuid=postgres", "--regid=postgres", "--init-groups"]


def _search_path() -> str:
    versions = Path("/usr/lib/postgresql").glob("*/bin")
    newest = sorted(versions, key=lambda path: float(path.parent.name))[-1:]
    return os.pathsep.join([sysconfig.get_path("scripts"), *map(str, newest), os.environ["PATH"]])
