"""No early stopping."""

from pydantic import Field

from p300.stopping.base import Asked, Choice, StoppingSpec, Tuning
from p300.stopping.evidence import Evidence


class Fixed(StoppingSpec):
    """Use every flash, or only the first `max_cycles` cycles."""

    rule: str = "fixed"
    max_cycles: int | None = Field(None, ge=1, le=1000)

    @property
    def asked_after(self) -> Asked:
        return "step" if self.max_cycles is None else "cycle"

    def decide(self, evidence: Evidence, tuning: Tuning, *, final: bool) -> Choice | None:
        if final or (self.max_cycles is not None and evidence.n_cycles >= self.max_cycles):
            return Choice(evidence.leader())
        return None
