"""One copy of a service: the processes that would share a container."""

import contextlib
import signal
import subprocess
from pathlib import Path

import psutil

from cluster.compose import Service
from cluster.machine import Machine, foreign_variables, whole_environment
from studyserver.commands.launcher.processes import Child, Program

STOP_GRACE_S = 20.0


class Replica:
    def __init__(self, service: Service, number: int, machine: Machine) -> None:
        self.service = service
        self.log = machine.folder / "logs" / f"{service.name}-{number}.log"
        self.environment = machine.environment(service, number)
        self._health = machine.health(service, number)
        unset = [f"--unset={name}" for name in foreign_variables() if name not in self.environment]
        self._program = Program(
            service.name,
            ["env", *unset, *machine.command(service, number)],
            env=self.environment,
            cwd=machine.home(service, number),
            log=self.log,
        )
        self._child: Child | None = None

    @property
    def pid(self) -> int | None:
        """That of the main process, while it runs."""
        return self._child.pid if self._child and self._child.poll() is None else None

    @property
    def exit_status(self) -> int | None:
        return self._child.poll() if self._child else None

    def start(self) -> bool:
        """Return whether it had to be started."""
        if self.pid is not None:
            return False
        self.stop()
        if heartbeat := self.environment.get("ODDBALL_HEARTBEAT_FILE"):
            Path(heartbeat).unlink(missing_ok=True)
        self._child = Child(self._program)
        return True

    def is_healthy(self) -> bool:
        if not self._health:
            return self.exit_status == 0
        if self.pid is None:
            return False
        environment = whole_environment(self.environment)
        return subprocess.run(self._health, env=environment, capture_output=True).returncode == 0

    def kill(self, number: int) -> None:
        """SIGKILL ends every process, as a container's end does. Others go to the main one."""
        if self.pid is None or self._child is None:
            return
        with contextlib.suppress(psutil.NoSuchProcess):
            main = psutil.Process(self._child.pid)
            if number != signal.SIGKILL:
                main.send_signal(number)
                return
            main.suspend()  # So that it starts no process that the list would miss.
            # PostgreSQL's children leave its process group.
            for process in [*main.children(recursive=True), main]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
        self._child.stop()

    def stop(self) -> None:
        if self._child is not None:
            self.kill(signal.SIGCONT)
            if self.service.stop_signal != signal.SIGTERM:  # Which Child.stop sends.
                self.kill(self.service.stop_signal)
            self._child.stop(STOP_GRACE_S)
