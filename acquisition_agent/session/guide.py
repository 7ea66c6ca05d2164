"""Choosing adaptive flashes in real time, away from the thread that draws."""

import queue

from p300.decoding.referee import Standing
from p300.task.choosing import Pick, Turn


class BackgroundGuide:
    """Keeps the next flash ready, and chooses it again whenever a score comes in.

    One thread calls `work`. No other method waits for it, so a choice that is late is not used.
    """

    def __init__(self) -> None:
        self._turn: Turn | None = None
        self._standing: Standing | None = None
        self._ready: tuple[Turn, Pick] | None = None
        self._news: queue.SimpleQueue[bool] = queue.SimpleQueue()

    def expect(self, turn: Turn) -> None:
        self._turn = turn
        self._news.put(True)

    def follow(self, standing: Standing) -> None:
        self._standing = standing
        self._news.put(True)

    def answer(self, turn: Turn) -> Pick | None:
        ready = self._ready
        return ready[1] if ready and ready[0] is turn else None

    def work(self) -> None:
        """Choose until `stop` is called."""
        while self._news.get():
            # The turn is read last, so that it holds every flash that has a score.
            standing, turn = self._standing, self._turn
            if turn is not None and self._news.empty():
                self._ready = turn, turn.pick(standing)

    def stop(self) -> None:
        self._news.put(False)
