"""A bound on the large bodies that are in memory at once, when many stations send a backlog."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from weakref import WeakKeyDictionary


class Turns:
    """Lets `n_at_once` requests in, first come first served. It delays, and never refuses.

    longest_wait_s: a request that has waited this long goes in without a turn.
    slow_after_s: one whose body has not arrived by then hands its turn on, and carries on.
    """

    def __init__(self, n_at_once: int, *, longest_wait_s: float, slow_after_s: float) -> None:
        self._n_at_once = n_at_once
        self._longest_wait_s = longest_wait_s
        self._slow_after_s = slow_after_s
        self._free: WeakKeyDictionary[object, asyncio.Semaphore] = WeakKeyDictionary()

    @asynccontextmanager
    async def taken(self) -> AsyncIterator[Callable[[], None]]:
        """Hold a turn during the block. Call what it gives once the body has arrived."""
        loop = asyncio.get_running_loop()
        free = self._free.setdefault(loop, asyncio.Semaphore(self._n_at_once))
        holds = False
        with suppress(TimeoutError):
            async with asyncio.timeout(self._longest_wait_s):
                holds = await free.acquire()

        def hand_on() -> None:
            nonlocal holds
            if holds:
                holds = False
                free.release()

        slow = loop.call_later(self._slow_after_s, hand_on)
        try:
            yield slow.cancel
        finally:
            slow.cancel()
            hand_on()
