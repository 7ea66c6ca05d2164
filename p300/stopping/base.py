"""What every stopping rule offers."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from p300.errors import InputError
from p300.language.spec import Language
from p300.methods.spec import MethodSpec
from p300.spec import Spec
from p300.stopping.evidence import Evidence, LabelledStep

Asked = Literal["flash", "cycle", "step"]
Tuning = dict[str, Any]  # JSON, stored in the model.


@dataclass(frozen=True)
class Choice:
    """A place in the step's choices, or None for "not detected".

    forced: the rule was not satisfied, but had no more flashes to wait for.
    idle: there is no choice because nothing showed that the subject attended.
    first_flash: the row of the evidence from which the subject attended.
    """

    index: int | None
    confidence: float | None = None
    forced: bool = False
    idle: bool = False
    first_flash: int = 0


class StoppingSpec(Spec):
    """A rule with its settings. It holds no state, so a replay decides as the station did.

    successive: offline, start afresh after each decision, so that a long block gives several.
    uses_posterior: it decides on `Evidence.posterior`, and not on the scores themselves.
    """

    rule: str
    successive: bool = False

    uses_posterior: ClassVar[bool] = False

    @property
    def asked_after(self) -> Asked:
        """Whether `decide` is called after every flash, every cycle, or the step alone."""
        return "cycle"

    @property
    def needs_cycles(self) -> bool:
        return self.asked_after == "cycle"

    @property
    def language_prior(self) -> Language | None:
        """The language that the rule leans on. Every result of such a rule is labelled."""
        return None

    @property
    def allows_idle(self) -> bool:
        """Whether it may find that the subject attends to nothing."""
        return False

    def is_asked(self, *, ends_cycle: bool, ends_step: bool) -> bool:
        asked = self.asked_after
        return ends_step or asked == "flash" or (asked == "cycle" and ends_cycle)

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

    def prior(
        self, spelled: Sequence[str | None], symbols: Sequence[str]
    ) -> Mapping[str, float] | None:
        """The chance of each of the paradigm's symbols coming next, or None if all are alike."""
        return None

    def require_flash_scores(self, method: MethodSpec) -> None:
        if not method.kind.scores_flashes:
            raise InputError(
                f"the rule {self.rule} adds up the scores of single flashes, and the method "
                f"{method.name} gives none"
            )
