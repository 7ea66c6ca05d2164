"""The stopping rule of Toma, Fukami and Shimada."""

import numpy as np
from pydantic import Field

from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.stopping.base import Choice, StoppingSpec, Tuning
from p300.stopping.evidence import Evidence


class TwoScores(StoppingSpec):
    """Stop when one choice tops both scores. After `max_cycles` it is "not detected"."""

    rule: str = "two-scores"
    max_cycles: int = Field(10, ge=1, le=1000)

    def decide(self, evidence: Evidence, tuning: Tuning, *, final: bool) -> Choice | None:
        peaks, powers = evidence.scores().T
        leader = int(peaks.argmax())
        alone = np.count_nonzero(peaks == peaks[leader]) == 1
        # Complementary codes have the same power, and such a tie counts as topping it.
        if alone and np.isclose(powers[leader], powers.max(), rtol=1e-9, atol=0):
            return Choice(leader)
        return Choice(None, forced=True) if final or evidence.n_cycles >= self.max_cycles else None

    def check(self, method: MethodSpec, cycles: int | None) -> None:
        if method.kind.n_scores != 2:
            raise InputError(
                f"the rule two-scores needs a method with two scores for each symbol, such as "
                f"signed-average; {method.name} gives one"
            )
