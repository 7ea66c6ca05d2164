"""Whether flips really wait for the screen. A driver may grant vsync and not have it."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from acquisition_agent.display.base import Display
from p300.task.scenes import Scene

N_FRAMES = 120
N_WARM_UP = 10  # Drivers queue the first few flips without waiting.
LIMIT_S = 3.0
TOLERANCE = 0.1  # Of a frame.
LOCKED_SHARE = 0.75


@dataclass(frozen=True)
class FrameTiming:
    """frame_s: what the screen claims. intervals_s: between flips made back to back."""

    frame_s: float
    intervals_s: tuple[float, ...]

    @property
    def has_vsync(self) -> bool:
        errors = np.abs(np.array(self.intervals_s) / self.frame_s - 1)
        return bool(np.mean(errors < TOLERANCE) >= LOCKED_SHARE)

    @property
    def n_late(self) -> int:
        return sum(interval_s > 1.5 * self.frame_s for interval_s in self.intervals_s)


def measure_frames(
    display: Display, frame_s: float, clock: Callable[[], float] = time.perf_counter
) -> FrameTiming:
    """Flip as fast as the display allows. The picture stands still, so nothing flickers."""
    scene = Scene("dark", frame_s, selection=0, keys=(), typed="Timing the display")
    flips_s: list[float] = []
    while len(flips_s) <= N_WARM_UP + N_FRAMES:
        display.poll()
        display.draw(scene)
        display.flip()
        flips_s.append(clock())
        if len(flips_s) > 2 * N_WARM_UP and flips_s[-1] - flips_s[0] > LIMIT_S:
            break
    return FrameTiming(frame_s, tuple(np.diff(flips_s[N_WARM_UP:]).tolist()))
