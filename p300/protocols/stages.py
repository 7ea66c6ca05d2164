"""The parts of a protocol: stages and their timing."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from p300.spec import Spec
from p300.stopping import StoppingSpec, parse_stopping
from p300.stopping.fixed import Fixed

StageKind = Literal["practice", "calibration", "test", "copy-spelling", "free-spelling"]
Name = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9-]*$", max_length=60)]
Pause = Annotated[float, Field(ge=0, le=600)]
Text = Annotated[str, Field(min_length=1, max_length=1000)]
Stopping = Annotated[SerializeAsAny[StoppingSpec], BeforeValidator(parse_stopping)]


class Timing(Spec):
    """Seconds. `fixation_s` is the range from which a cross before each flash takes its time."""

    on_s: float = Field(ge=0.01, le=10)
    off_s: Pause
    before_s: Pause = 2.0
    after_s: Pause = 1.0
    between_steps_s: Pause = 0.0
    fixation_s: tuple[Pause, Pause] | None = None

    @property
    def flash_interval_s(self) -> float:
        """The mean time from one flash to the next."""
        return self.on_s + self.off_s + sum(self.fixation_s or ()) / 2

    def pause_s(self, n_steps: int) -> float:
        """The time of a selection in which nothing flashes."""
        return self.before_s + self.after_s + (n_steps - 1) * self.between_steps_s

    @model_validator(mode="after")
    def _check_fixation(self) -> Self:
        if self.fixation_s is not None and self.fixation_s[0] > self.fixation_s[1]:
            raise ValueError("fixation_s goes from the shortest time to the longest")
        return self


class Stage(Spec):
    """A part of a protocol. Each of its `texts` is one run.

    cycles: the most that a step may take; the stopping rule may end it sooner.
    block: stages of one block stay together when the blocks are put in another order.
    length, example: in free spelling, the number of selections, and a text that would do.
    timing: replaces the protocol's timing for this stage.
    """

    name: Text
    kind: StageKind
    paradigm: Name
    cycles: int = Field(ge=1, le=1000)
    texts: tuple[Text, ...] = Field((), max_length=1000)
    length: int | None = Field(None, ge=1, le=1000)
    example: Text | None = None
    feedback: Literal["none", "selection", "run"] = "none"
    stopping: Stopping = Fixed()
    timing: Timing | None = None
    block: Name | None = None
    instructions: str = Field("", max_length=5000)

    @property
    def decodes(self) -> bool:
        """Whether the station decides each selection while the subject watches."""
        return self.kind in ("copy-spelling", "free-spelling")

    @model_validator(mode="before")
    @classmethod
    def _give_feedback_when_spelling(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("kind") in ("copy-spelling", "free-spelling"):
            return {"feedback": "selection"} | fields
        return fields

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.kind == "free-spelling":
            if self.texts or self.length is None:
                raise ValueError("free spelling takes a length, and no texts")
        elif not self.texts:
            raise ValueError(f"a {self.kind} stage needs at least one text")
        elif self.length is not None or self.example is not None:
            raise ValueError("length and example belong to free spelling")
        if self.feedback != "none" and not self.decodes:
            raise ValueError(f"a {self.kind} stage is not decided live, so it has no feedback")
        return self
