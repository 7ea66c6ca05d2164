"""How long to wait before asking a server again, and when to give up."""

import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from acquisition_agent.errors import TimedOutError, UnreachableError

T = TypeVar("T")


def with_second_chance(request: Callable[[], T]) -> T:
    """One broken connection is no sign that the server is gone. Silence is not waited out twice."""
    try:
        return request()
    except TimedOutError:
        raise
    except UnreachableError:
        return request()


@dataclass(frozen=True)
class Retry:
    """patience_s: how long someone who is waiting puts up with nothing but failures."""

    patience_s: float = 60.0
    first_pause_s: float = 0.25
    longest_pause_s: float = 10.0

    def pause_s(self, failures: int) -> float:
        """Doubles each time, with jitter so that a lab's stations do not all return at once."""
        pause_s = min(self.longest_pause_s, self.first_pause_s * 2 ** min(failures - 1, 30))
        return pause_s * random.uniform(0.5, 1.0)

    def call(self, request: Callable[[], T]) -> T:
        deadline = time.monotonic() + self.patience_s
        failures = 0
        while True:
            try:
                return request()
            except UnreachableError:
                left_s = deadline - time.monotonic()
                if left_s <= 0:
                    raise
                failures += 1
                time.sleep(min(left_s, self.pause_s(failures)))
