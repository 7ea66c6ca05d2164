"""The real thing for end-to-end tests: web server, worker, broker and stations as processes.

def test_a_preset_runs(stack):
    visit = stack.schedule(load_preset("brain"))
    stack.run(visit)
    assert stack.results(visit)
"""

import itertools
import json
import multiprocessing
import re
import signal
import subprocess
import sysconfig
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from p300.protocols.schema import Protocol
from tests.support import coordinator
from tests.support.server_environment import enter_server, server_environment
from tests.support.waiting import DEADLINE_S, wait_for

SCRIPTS = Path(sysconfig.get_path("scripts"))
CHILD_MARKS = {
    "broker": "valkey-server",
    "web server": "uvicorn",
    "worker": "--queues=subjects",
    "bulk worker": "--queues=bulk",
}


class ServerProcess:
    """`oddball-server ARGUMENTS`, run from `folder`, which also takes its output and its data."""

    def __init__(self, folder: Path, *arguments, data_dir=None, scripts=SCRIPTS):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.data_dir = data_dir or folder / "data"
        self._log = folder / "output.txt"
        self._insider = None
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [scripts / "oddball-server", *arguments],
                cwd=folder,
                env=server_environment(self.data_dir),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._insider is not None:
            self._insider.shutdown()
        self.process.terminate()
        try:
            self.exit_status()
        finally:
            self.process.kill()

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def url(self) -> str:
        found = self.wait_for(lambda: re.search(r"(http://\S+)/admin/", self.output), "its address")
        return found[1]

    def wait_for(self, condition: Callable, what: str):
        """Like `waiting.wait_for`, but fails at once, with the output, if the server has ended."""

        def while_running():
            assert self.process.poll() is None, f"The server ended before {what}:\n{self.output}"
            return condition()

        return wait_for(while_running, what)

    def exit_status(self) -> int:
        return self.process.wait(DEADLINE_S)

    def press_ctrl_c(self) -> None:
        """The server is alone in its process group, so this is what a terminal would send."""
        self.process.send_signal(signal.SIGINT)

    def descendants(self) -> list[psutil.Process]:
        return psutil.Process(self.process.pid).children(recursive=True)

    def child(self, name: str) -> psutil.Process | None:
        for child in psutil.Process(self.process.pid).children():
            try:
                if CHILD_MARKS[name] in " ".join(child.cmdline()):
                    return child
            except psutil.NoSuchProcess:
                continue
        return None

    def inside(self, function: Callable, *arguments):
        """Call a module's function in a process that has this server's database and broker."""
        self._insider = self._insider or ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), enter_server, (self.data_dir,)
        )
        return self._insider.submit(function, *arguments).result(DEADLINE_S)

    def get(self, path: str, token: str | None = None, **params) -> httpx.Response:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.get(
            self.url + path, headers=headers, params=params, timeout=DEADLINE_S, trust_env=False
        )

    def study_results(self, slug: str, token: str) -> list[dict]:
        items = []
        while True:
            reply = self.get(f"/api/v1/studies/{slug}/results/runs", token, offset=len(items))
            page = reply.raise_for_status().json()
            items += page["items"]
            if len(items) >= page["count"]:
                return items


class Demo(ServerProcess):
    def __init__(self, folder: Path, *arguments, **options):
        super().__init__(folder, "demo", "--port=0", *arguments, **options)

    def finished(self) -> dict:
        """Wait for this demo's demo.json, and return what it holds."""
        path = self.data_dir / "demo.json"
        url = self.url  # Printed only after an earlier demo's file was removed.
        self.wait_for(path.exists, f"demo.json for {url}")
        return json.loads(path.read_text())

    def results(self) -> list[dict]:
        return self.study_results("demo", self.finished()["analyst_token"])


@dataclass(frozen=True)
class Visit:
    """A scheduled session, in a study of its own so that tests cannot see each other's rows."""

    study: str
    session_id: str
    enrolment_code: str
    analyst_token: str


class Stack(ServerProcess):
    """`oddball-server serve`, and what a coordinator and an operator would do with it."""

    def __init__(self, folder: Path, **options):
        super().__init__(folder, "serve", "--port=0", **options)
        self._numbers = itertools.count(1)

    def schedule(self, protocol: Protocol, *, subject: str = "SIM-01", seed: int = 1) -> Visit:
        self.get("/api/v1/health").raise_for_status()  # By now the database is migrated.
        slug = f"study-{next(self._numbers)}"
        definition = protocol.model_dump(mode="json")
        scheduled = self.inside(coordinator.schedule_in_new_study, slug, definition, subject, seed)
        return Visit(slug, **scheduled)

    def run(self, visit: Visit, *options: str) -> None:
        """Take a new station through the visit, and wait until the workers have done with it."""
        self.agent(visit, "enroll", "--server", self.url, "--code", visit.enrolment_code)
        session = ("--session", visit.session_id)
        self.agent(visit, "run", *session, "--headless", "--simulate", "--speed=0", *options)
        self.wait_for(lambda: self.inside(coordinator.workers_are_done, visit.study), "the jobs")
        assert self.inside(coordinator.job_errors, visit.study) == []

    def agent(self, visit: Visit, *arguments: str) -> str:
        done = subprocess.run(
            [SCRIPTS / "oddball-agent", "--home", self.folder / visit.study, *arguments],
            env=server_environment(self.data_dir),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=DEADLINE_S,
        )
        assert done.returncode == 0, f"{done.stdout}\n{done.stderr}\nServer:\n{self.output}"
        return done.stdout

    def results(self, visit: Visit) -> list[dict]:
        return self.study_results(visit.study, visit.analyst_token)

    def stored_runs(self, visit: Visit) -> list[dict]:
        return self.inside(coordinator.stored_runs, visit.study)
