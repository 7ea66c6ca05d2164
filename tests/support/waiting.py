"""Waiting for other processes: poll for the fact itself, and give up at a deadline."""

import time
from collections.abc import Callable, Iterable

import psutil

DEADLINE_S = 240.0


def wait_for(condition: Callable, what: str, deadline_s: float = DEADLINE_S):
    """Return the first truthy value of `condition`. The deadline only bounds a failing test."""
    give_up_at = time.monotonic() + deadline_s
    while not (value := condition()):
        if time.monotonic() > give_up_at:
            raise AssertionError(f"Gave up waiting for {what} after {deadline_s:g} s.")
        time.sleep(0.1)
    return value


def alive(processes: Iterable[psutil.Process]) -> list[psutil.Process]:
    """Zombies count as dead: in a container there may be nobody to reap an orphan."""
    living = []
    for process in processes:
        try:
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
        except psutil.NoSuchProcess:
            continue
    return living
