"""When a station asks for the same symbol again, and when a run has gone on long enough."""

from p300.protocols.plan import PlannedRun
from p300.protocols.stages import MAX_FREE_S, Stage


class Waits:
    """Counts the selections in a row in which nobody attended. The screen and the figures share it.

    in_a_row: since the last selection that counted.
    """

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self.in_a_row = 0

    def add(self, symbol: str | None) -> bool:
        """Take a selection's outcome, and say whether it was a wait.

        Copy spelling gives a symbol up after `max_waits`, and that selection is "not detected".
        """
        stage = self._stage
        gives_up = stage.kind == "copy-spelling" and self.in_a_row >= stage.max_waits
        is_wait = symbol is None and stage.waits and not gives_up
        self.in_a_row = self.in_a_row + 1 if is_wait else 0
        return is_wait


def goes_on(planned: PlannedRun, n_made: int, elapsed_s: float) -> bool:
    """Whether another selection may begin. n_made: those so far, without the waits."""
    stage = planned.stage
    if stage.is_idle:
        return elapsed_s < (stage.duration_s or 0.0)
    return n_made < planned.n_selections and not (stage.has_time_limit and elapsed_s >= MAX_FREE_S)
