"""What every stopping rule offers."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from p300.methods.spec import MethodSpec
from p300.spec import Spec
from p300.stopping.evidence import Evidence, LabelledStep

Tuning = dict[str, Any]  # JSON, stored in the model.


@dataclass(frozen=True)
class Choice:
    """A place in the step's choices, or None for "not detected"."""

    index: int | None
    confidence: float | None = None


class StoppingSpec(Spec):
    """A rule with its settings. It holds no state, so a replay decides as the station did.

    asked_after: whether `decide` is called after every flash, every cycle, or the step alone.
    """

    rule: str

    asked_after: ClassVar[Literal["flash", "cycle", "step"]] = "cycle"

    @property
    def key(self) -> str:
        return f"{self.rule}-{super().key}"

    @abstractmethod
    def decide(self, evidence: Evidence, tuning: Tuning, *, final: bool) -> Choice | None:
        """Choose, or return None to see more. When `final`, no more will come."""

    def tune(self, steps: Sequence[LabelledStep]) -> Tuning:
        """Fit the subject's thresholds to held-out steps. `decide` must also work without."""
        return {}

    def check(self, method: MethodSpec, cycles: int | None) -> None:
        """Raise `InputError` if the rule makes no sense with this method or this many cycles."""
