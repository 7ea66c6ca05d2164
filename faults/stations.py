"""Real `oddball-agent` processes, each started again whenever it ends, as its operator would."""

import itertools
import os
import random
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path

from acquisition_agent.cli.main import BAD_INPUT
from acquisition_agent.home import Home
from acquisition_agent.link.delivery import hash_start
from acquisition_agent.spool import Receipt, Spool
from acquisition_agent.storage import load
from faults.evidence import Recorded
from faults.server import Server
from faults.study import Visit
from faults.waiting import RoundError

SPEED = 10
MOST_VISITS_AT_A_TIME = 3


class Station:
    """visits: all that have been scheduled here."""

    def __init__(self, name: str, folder: Path, seed: int) -> None:
        self.name = name
        self.home = Home(folder / name)
        self.visits: list[Visit] = []
        self.process: subprocess.Popen[bytes] | None = None
        self._log = folder / f"{name}.log"
        self._random = random.Random(f"{seed} {name}")
        self._closed = False
        self._starting = threading.Lock()

    def enrol(self, url: str, code: str) -> None:
        if self._agent("enroll", "--server", url, "--code", code) != 0:
            raise RoundError(f"{self.name} could not enrol; see {self._log}")

    def work(self, server: Server, enough: threading.Event) -> None:
        """Record visit after visit, and finish those that are scheduled once it is `enough`."""
        while not enough.is_set():
            # Few at first, so that a short round ends soon. More later, to save on starts.
            n_visits = min(MOST_VISITS_AT_A_TIME, 1 + len(self.visits) // 3)
            visits = list(itertools.islice(self._new_visits(), n_visits))
            server.call("schedule", visits)
            self.visits += visits
            while status := self._agent(
                "run", "--all", "--headless", "--simulate", f"--speed={SPEED}"
            ):
                if status == BAD_INPUT:
                    raise RoundError(f"{self.name} cannot go on; see {self._log}")

    def close(self) -> None:
        with self._starting:
            self._closed = True
            if self.process is not None:
                self.process.kill()

    def run_files(self) -> set[Path]:
        tickets = self.home.spool_folder.glob("runs/*/ticket.json")
        return {ticket.with_name("run.oddrun") for ticket in tickets}

    def recorded(self) -> Iterator[Recorded]:
        for run in Spool(self.home.spool_folder).runs():
            receipt = load(run.folder / "receipt.json", Receipt) if run.confirmed else None
            yield Recorded(
                run_id=str(run.ticket.run_id),
                sha256=hash_start(run.path, run.whole_size()),
                receipt=receipt.sha256 if receipt else None,
            )

    def _new_visits(self) -> Iterator[Visit]:
        for number in itertools.count(len(self.visits) + 1):
            session_id = uuid.UUID(int=self._random.getrandbits(128), version=4)
            subject = f"{self.name}-{number}".upper()
            yield Visit(str(session_id), self.name, subject, self._random.getrandbits(31))

    def _agent(self, *arguments: str) -> int:
        """The output comes through a pipe, so that a full disk at the station loses none of it."""
        command = [sys.executable, "-m", "acquisition_agent", "--home", str(self.home.folder)]
        with self._starting:
            if self._closed:
                raise RoundError(f"{self.name} was shut down")
            self.process = process = subprocess.Popen(
                [*command, *arguments],
                env={**os.environ, "TMPDIR": str(self._log.parent)},  # A kill leaves files behind.
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
        with process, self._log.open("ab", buffering=0) as log:
            for line in process.stdout or ():
                log.write(line)
        return process.returncode
