"""Shows scenes on time, and notes when each really appeared."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from acquisition_agent.display.base import Display
from p300.task.scenes import Scene

DRAW_AHEAD_S = 0.03
CHECK_EVERY_S = 0.01
HEADLESS_TOLERANCE_S = 1 / 60


@dataclass(frozen=True)
class Shown:
    """clock_s: `time.perf_counter()` at the flip. late: it missed its frame."""

    scene: Scene
    clock_s: float
    late: bool


class Presenter:
    """Each onset is rounded to a frame on the cumulative schedule.

    Rounding each duration instead would turn a 187.5 ms rhythm into 183.3 or 200 ms at 60 Hz.

    speed: 1 is real time; 0 waits for nothing.
    check: called often, and raises to stop the run.
    """

    def __init__(
        self,
        display: Display,
        speed: float,
        check: Callable[[], None],
        *,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._display = display
        self._speed = speed
        self._check = check
        self._clock = clock
        self._sleep = sleep

    def present(self, scenes: Iterable[Scene]) -> Iterator[Shown]:
        """Yield right after each flip, and end when the last scene has had its time."""
        if not self._speed:
            yield from self._rush(scenes)
            return
        frame_s = self._display.frame_s
        # A flip takes effect at the next refresh, so it is asked for half a frame before that.
        early_s = frame_s / 2 if frame_s else 0.0
        origin_s: float | None = None
        elapsed_s = due_s = 0.0
        for scene in scenes:
            elapsed_s += scene.duration_s / self._speed
            ends_s = round(elapsed_s / frame_s) * frame_s if frame_s else elapsed_s
            if ends_s <= due_s and scene.flash is None:  # Too short to have a frame of its own.
                yield Shown(scene, self._clock(), late=False)
                continue
            self._display.draw(scene)
            if origin_s is not None:
                self._wait_until(origin_s + due_s - early_s)
            self._display.flip()
            clock_s = self._clock()
            if origin_s is None:
                origin_s = clock_s
            delay_s = clock_s - origin_s - due_s
            late = delay_s > (early_s or HEADLESS_TOLERANCE_S)
            if late and delay_s > (ends_s - due_s) / 2:
                # A missed frame is made up for, but doing so after a stall would rush the flashes.
                origin_s += delay_s
            yield Shown(scene, clock_s, late)
            due_s = ends_s
            # The next scene is fetched at the last moment, since a decision may change it.
            self._wait_until(origin_s + due_s - early_s - DRAW_AHEAD_S)
        if origin_s is not None:
            self._wait_until(origin_s + due_s)

    def _rush(self, scenes: Iterable[Scene]) -> Iterator[Shown]:
        """Draw only as often as the screen refreshes, since a flip may wait for the next one."""
        drawn_s = float("-inf")
        for scene in scenes:
            self._check()
            frame_s = self._display.frame_s
            if frame_s and self._clock() - drawn_s >= frame_s:
                self._display.poll()
                self._display.draw(scene)
                self._display.flip()
                drawn_s = self._clock()
            yield Shown(scene, self._clock(), late=False)

    def _wait_until(self, moment_s: float) -> None:
        while True:
            self._check()
            self._display.poll()
            left_s = moment_s - self._clock()
            if left_s <= 1e-6:
                return
            self._sleep(min(left_s, CHECK_EVERY_S))
