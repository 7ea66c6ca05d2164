import signal
import subprocess
import sys

import psutil
import pytest

from studyserver.commands.launcher.processes import (
    HEALTHY_AFTER_S,
    Child,
    Program,
    Service,
    describe_log,
)
from tests.support.waiting import alive, wait_for

WITH_A_POOL = Program("worker", ["sh", "-c", "sleep 600 & sleep 600 & wait"])
FAILING = Program("worker", ["sh", "-c", "exit 3"])


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def family(pid, size):
    parent = psutil.Process(pid)
    wait_for(lambda: len(parent.children(recursive=True)) == size, "the descendants")
    return parent.children(recursive=True)


def tend_to_death(service):
    wait_for(lambda: service.child.poll() is not None, "the child's exit")
    service.supervise()


def test_stopping_a_child_ends_what_it_started():
    child = Child(WITH_A_POOL)
    pool = family(child.pid, 2)

    child.stop()

    assert wait_for(lambda: not alive(pool), "the pool to end")


def test_a_child_that_ignores_the_request_to_stop_is_killed():
    child = Child(Program("worker", ["sh", "-c", "trap '' TERM; sleep 600 & wait"]))
    family(child.pid, 1)

    child.stop(grace_s=0.1)

    assert child.poll() == -signal.SIGKILL


def test_children_end_when_their_parent_is_killed():
    script = (
        f"from {Child.__module__} import Child, Program\n"
        f"child = Child(Program('worker', {WITH_A_POOL.argv!r}))\n"
        "input()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as parent:
        descendants = family(parent.pid, 4)

        parent.kill()

    assert wait_for(lambda: not alive(descendants), "the orphans to end")


def test_a_killed_child_is_replaced_without_its_pool():
    clock, reports = Clock(), []
    service = Service(WITH_A_POOL, reports.append, clock)
    first = service.child.pid
    pool = family(first, 2)

    psutil.Process(first).kill()
    tend_to_death(service)
    clock.now += 1
    service.supervise()

    second = service.child.pid
    service.stop()
    assert second != first
    assert reports == ["The worker was ended by signal 9. Restarting it in 0.5 s."]
    assert wait_for(lambda: not alive(pool), "the old pool to end")


def test_restarts_slow_down_while_a_child_keeps_dying():
    clock, delays_s = Clock(), []
    service = Service(FAILING, lambda _: None, clock)

    for _ in range(8):
        tend_to_death(service)
        died_at = clock.now
        while service.child is None:
            clock.now += 0.5
            service.supervise()
        delays_s.append(clock.now - died_at)

    service.stop()
    assert delays_s == [0.5, 1, 2, 4, 8, 16, 30, 30]


def test_a_child_that_ran_for_a_while_is_restarted_promptly():
    clock, reports = Clock(), []
    service = Service(FAILING, reports.append, clock)
    tend_to_death(service)
    clock.now += 1
    service.supervise()

    clock.now += HEALTHY_AFTER_S
    tend_to_death(service)

    assert reports[-1] == "The worker exited with status 3. Restarting it in 0.5 s."
    assert service.failed_starts == 0


def test_a_restart_that_fails_is_tried_again(tmp_path):
    folder = tmp_path / "folder"
    folder.mkdir()
    clock, reports = Clock(), []
    service = Service(Program("worker", FAILING.argv, cwd=folder), reports.append, clock)
    tend_to_death(service)

    folder.rmdir()
    clock.now += 1
    service.supervise()
    folder.mkdir()
    clock.now += 2
    service.supervise()

    assert "could not be started" in reports[-1]
    assert service.child is not None
    service.stop()


def test_a_program_that_cannot_start_leaves_no_guard_behind(tmp_path):
    before = set(psutil.Process().children())

    with pytest.raises(FileNotFoundError):
        Child(Program("worker", [str(tmp_path / "absent")]))

    assert set(psutil.Process().children()) <= before


def test_a_failure_is_described_by_the_end_of_its_log(tmp_path):
    program = Program("worker", ["sh", "-c", "seq 100 >&2"], log=tmp_path / "logs" / "worker.log")
    child = Child(program)
    wait_for(lambda: child.poll() is not None, "the child's exit")
    child.stop()

    assert describe_log(program, n_lines=2) == f"The end of {program.log}:\n99\n100"
