"""Stopping on the posterior over the choices."""

from pydantic import Field

from p300.methods.spec import MethodSpec
from p300.stopping.base import Asked, Choice, StoppingSpec, Tuning
from p300.stopping.evidence import Evidence


class Bayes(StoppingSpec):
    """Stop at the first flash after which one choice is `confidence` likely.

    In a paradigm of several steps, each step takes an equal share of the risk.
    """

    rule: str = "bayes"
    confidence: float = Field(0.95, gt=0, lt=1)

    @property
    def asked_after(self) -> Asked:
        return "flash"

    def decide(self, evidence: Evidence, tuning: Tuning, *, final: bool) -> Choice | None:
        chances = evidence.posterior()
        leader = int(chances.argmax())
        if chances[leader] ** evidence.n_steps >= self.confidence and evidence.has_shown(leader):
            return Choice(leader, float(chances[leader]))
        if not final:
            return None
        if evidence.method.self_taught:
            leader = evidence.leader()
        return Choice(leader, float(chances[leader]), forced=True)

    def check(self, method: MethodSpec, cycles: int | None) -> None:
        self.require_flash_scores(method)
