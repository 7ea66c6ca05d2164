"""Child processes that are restarted when they die and never outlive their parent."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

FIRST_DELAY_S = 0.5
LONGEST_DELAY_S = 30.0
HEALTHY_AFTER_S = 30.0
STOP_GRACE_S = 8.0

# Blocks on a pipe that only the parent holds, so it wakes however the parent ends, even by
# SIGKILL, and takes its whole process group with it.
_GUARD = ("/bin/sh", "-c", "read -r _; kill -s KILL 0")


@dataclass(frozen=True)
class Program:
    """What to run. Without a `log`, its output goes where the parent's does.

    after_death: is given the exit status, and clears up before the program is started again.
    """

    name: str
    argv: Sequence[str]
    env: Mapping[str, str] = field(default_factory=dict)
    cwd: Path | None = None
    log: Path | None = None
    pass_fds: Sequence[int] = ()
    after_death: Callable[[int], None] | None = None


class Child:
    """A running program, in a process group of its own with all that it starts.

    The group keeps a terminal's Ctrl-C away from it, so the parent chooses the order of
    stopping. It also lets one signal reach the pool that a killed Celery worker leaves behind.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self._guard = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0)
        try:
            with _output(program.log) as output:
                self._process = subprocess.Popen(
                    program.argv,
                    env={**os.environ, **program.env},
                    cwd=program.cwd,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    pass_fds=program.pass_fds,
                    process_group=self._guard.pid,
                )
        except BaseException:
            self._end_group()
            raise

    @property
    def pid(self) -> int:
        return self._process.pid

    def poll(self) -> int | None:
        """Return the exit status, or None while the program runs."""
        return self._process.poll()

    def stop(self, grace_s: float = STOP_GRACE_S) -> None:
        """Ask the program to end, then kill whatever is left of its group. Harmless to repeat."""
        self._process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(grace_s)
        self._end_group()
        self._process.wait()

    def _end_group(self) -> None:
        if self._guard.returncode is not None:
            return  # Once the guard is reaped, its number may name somebody else's group.
        # macOS refuses to signal a group that holds only zombies.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        self._guard.communicate()


def _output(log: Path | None) -> contextlib.AbstractContextManager[IO[bytes] | None]:
    if log is None:
        return contextlib.nullcontext()
    log.parent.mkdir(parents=True, exist_ok=True)
    return log.open("ab")


def python_module(name: str, *arguments: str) -> list[str]:
    """The command that runs a module of this install.

    -P keeps the current folder from shadowing our packages.
    """
    return [sys.executable, "-P", "-m", name, *arguments]


def describe_exit(status: int) -> str:
    if status < 0:
        return f"was ended by signal {-status}"
    return f"exited with status {status}"


def describe_log(program: Program, n_lines: int = 12) -> str:
    """Say where a failed program's output is, and quote its end if it is in a log file."""
    if program.log is None:
        return "Its messages are above."
    lines = program.log.read_text(encoding="utf-8", errors="replace").splitlines()
    return "\n".join([f"The end of {program.log}:", *lines[-n_lines:]])


class Service:
    """Keeps one program running, for as long as `supervise` is called now and then.

    The wait before a restart doubles with each early death, so a program that cannot start
    does not take a core for itself.

    failed_starts: how often in a row it has given up by itself, as opposed to being killed.
    """

    def __init__(
        self,
        program: Program,
        report: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.program = program
        self.failed_starts = 0
        self._report = report
        self._clock = clock
        self._delay_s = FIRST_DELAY_S
        self._start_at = clock()
        self.child: Child | None = Child(program)

    def supervise(self) -> None:
        if self.child is None:
            if self._clock() >= self._start_at:
                self._restart()
        elif (status := self.child.poll()) is not None:
            self.stop()
            if self.program.after_death:
                self.program.after_death(status)
            self._plan_restart(describe_exit(status), failed=status > 0)

    def stop(self) -> None:
        if self.child is not None:
            self.child.stop()
            self.child = None

    def _restart(self) -> None:
        self._start_at = self._clock()
        try:
            self.child = Child(self.program)
        except OSError as error:  # A full disk or a lack of memory may pass.
            self._plan_restart(f"could not be started ({error})", failed=True)

    def _plan_restart(self, cause: str, *, failed: bool) -> None:
        now = self._clock()
        if now - self._start_at >= HEALTHY_AFTER_S:
            self.failed_starts = 0
            self._delay_s = FIRST_DELAY_S
        elif failed:
            self.failed_starts += 1
        self._report(f"The {self.program.name} {cause}. Restarting it in {self._delay_s:g} s.")
        self._start_at = now + self._delay_s
        self._delay_s = min(2 * self._delay_s, LONGEST_DELAY_S)
