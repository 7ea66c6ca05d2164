"""When a rule would have stopped on a step that was recorded to its end."""

from dataclasses import dataclass

import numpy as np

from p300.stopping.base import StoppingSpec, Tuning
from p300.stopping.evidence import Evidence


@dataclass(frozen=True)
class Stop:
    """index: the choice, or None. reached: False if the rule ran out of cycles."""

    index: int | None
    cycles: int
    flashes: int
    reached: bool


def rehearse(
    rule: StoppingSpec, evidence: Evidence, tuning: Tuning | None = None, successive: bool = False
) -> list[Stop]:
    """One stop, or with `successive` as many as fit, each starting where the last one ended."""
    n_flashes = len(evidence.cycles)
    ends_cycle = np.append(np.diff(evidence.cycles) != 0, True)
    stops: list[Stop] = []
    start = 0
    for end in range(1, n_flashes + 1):
        if not rule.is_asked(ends_cycle=bool(ends_cycle[end - 1]), ends_step=end == n_flashes):
            continue
        seen = evidence.take(slice(start, end))
        choice = rule.decide(seen, tuning or {}, final=end == n_flashes and not stops)
        if choice is not None:
            stops.append(Stop(choice.index, seen.n_cycles, end - start, not choice.forced))
            start = end
            if not successive:
                break
    return stops
