"""Waiting for a condition. Nothing in a round is judged by how long it took."""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

DEADLINE_S = 180.0

called_off = threading.Event()  # Ends every wait, once the round has failed.

T = TypeVar("T")


class RoundError(Exception):
    """The round cannot go on. The message names the cause."""


def wait_for(condition: Callable[[], T | None], what: str, *, every_s: float = 0.05) -> T:
    deadline = time.monotonic() + DEADLINE_S
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise RoundError(f"waited {DEADLINE_S:g} s in vain for {what}")
        if called_off.wait(every_s):
            raise RoundError("it was called off")
    return found
