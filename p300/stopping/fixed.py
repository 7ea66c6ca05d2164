"""No early stopping."""

from p300.stopping.base import Choice, StoppingSpec, Tuning
from p300.stopping.evidence import Evidence


class Fixed(StoppingSpec):
    """Use every flash."""

    rule: str = "fixed"

    asked_after = "step"

    def decide(self, evidence: Evidence, tuning: Tuning, *, final: bool) -> Choice | None:
        return Choice(evidence.leader()) if final else None
