"""The demo's stations: the real agent, run as an operator would run it."""

import importlib.util
from collections import deque
from collections.abc import Callable
from pathlib import Path

from p300.errors import InputError
from studyserver.commands.demo.study import StationPlan, Visit
from studyserver.commands.launcher.processes import (
    Child,
    Program,
    describe_exit,
    describe_log,
    python_module,
)
from studyserver.commands.launcher.programs import ONE_THREAD_EACH
from studyserver.pipeline.actions.endings import session_end


def require_agent() -> None:
    if importlib.util.find_spec("brainflow") is None:
        raise InputError(
            "The demo runs stations, and their libraries are not installed. "
            'In a checkout, run: pip install ".[all]"'
        )


class DemoStation:
    """Enrols, then records its visits one after another, for as long as `advance` is called.

    problems: what went wrong. One subject's failure does not keep the next from its turn.
    """

    def __init__(
        self,
        plan: StationPlan,
        *,
        url: str,
        home: Path,
        log_dir: Path,
        report: Callable[[str], None],
    ) -> None:
        self.problems: list[str] = []
        self._report = report
        self._plan = plan
        self._home = home
        self._log = log_dir / f"{plan.name}.log"
        self._waiting = deque(plan.visits)
        self._visit: Visit | None = None
        self._child: Child | None = self._agent(
            "enroll", f"--server={url}", f"--code={plan.enrolment_code}"
        )

    def advance(self) -> bool:
        """Start the next visit if the last has ended. Return whether all visits are over."""
        if self._child is None:
            return True
        status = self._child.poll()
        if status is None:
            return False
        self._child.stop()
        if status != 0:
            self._note_failure(self._child.program, status)
        self._child = self._record(self._waiting.popleft()) if self._waiting else None
        return self._child is None

    def stop(self) -> None:
        """Stop the agent and abort its unfinished sessions.

        Unsent runs stay in the station's folder, and the next demo sends them.
        """
        if self._child is not None:
            self._child.stop()
        for visit in self._plan.visits:
            session_end(session=visit.session, outcome="aborted")  # Finished ones stay finished.

    def _note_failure(self, program: Program, status: int) -> None:
        what = f"{self._plan.name} {describe_exit(status)}"
        if self._visit is None:
            raise InputError(f"{what} while enrolling. {describe_log(program)}")
        code = self._visit.subject.code
        self._report(f"  {code}: the session failed.")
        self.problems.append(f"{code}: {what}. {describe_log(program, n_lines=3)}")

    def _record(self, visit: Visit) -> Child:
        self._visit = visit
        source = "--simulate" if visit.subject.simulated else f"--replay={visit.subject.recordings}"
        return self._agent(
            "run", f"--session={visit.session.id}", "--headless", "--speed=0", source
        )

    def _agent(self, *arguments: str) -> Child:
        argv = python_module("acquisition_agent", f"--home={self._home}", *arguments)
        env = {**ONE_THREAD_EACH, "no_proxy": "127.0.0.1", "PYTHONUNBUFFERED": "1"}
        return Child(Program(self._plan.name, argv, env=env, log=self._log))
