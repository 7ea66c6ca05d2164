"""The parts of a protocol: stages and their timing."""

import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    SerializeAsAny,
    Tag,
    field_validator,
    model_validator,
)

from p300.errors import FieldError
from p300.language.spec import Language
from p300.paradigms.base import Paradigm, Symbol
from p300.paradigms.rest import REST
from p300.protocols.factors import MAX_FACTORS, Label
from p300.recordings.run import Eyes
from p300.spec import Name, Spec, Text
from p300.stopping import StoppingSpec, parse_stopping
from p300.stopping.fixed import Fixed

StageKind = Literal[
    "practice", "calibration", "test", "copy-spelling", "free-spelling", "idle", "oddball", "rest"
]
Pause = Annotated[float, Field(ge=0, le=600)]
# The tags keep a fault to the form that was written, and are left out of its place.
PauseOrRange = Annotated[
    Annotated[Pause, Tag("float")] | Annotated[tuple[Pause, Pause], Tag("tuple[float]")],
    Discriminator(lambda value: "tuple[float]" if isinstance(value, list | tuple) else "float"),
]
Count = Annotated[int, Field(ge=1, le=1000)]
Stopping = Annotated[SerializeAsAny[StoppingSpec], BeforeValidator(parse_stopping)]

# A mistake costs two more selections, so this lets a text be finished at 67% accuracy.
_TRIES_PER_SYMBOL = 3

MAX_STIMULI_IN_RUN = 5000
# Free spelling that has no length, or that waits for its subject, ends at these at the latest.
MAX_FREE_SELECTIONS = 1000
MAX_FREE_S = 2 * 3600
# The fields that only one sort of stage takes.
SPELLING_FIELDS = (
    *("flashing", "texts", "random", "questions", "shuffle", "length", "example", "end_symbol"),
    *("feedback", "show_averages", "stopping", "max_waits", "max_flashes"),
)
ODDBALL_FIELDS = ("n_stimuli", "response", "response_key", "response_window_s")
REST_FIELDS = ("eyes", "duration_s")


class Timing(Spec):
    """Seconds. `fixation_s` is the range from which a cross before each flash takes its time.

    off_s: the dark after each flash, or the range from which each takes its own, uniformly.
    """

    on_s: float = Field(ge=0.01, le=10)
    off_s: PauseOrRange
    before_s: Pause = 2.0
    after_s: Pause = 1.0
    between_steps_s: Pause = 0.0
    fixation_s: tuple[Pause, Pause] | None = None

    @property
    def off_range_s(self) -> tuple[float, float]:
        """The shortest and the longest dark."""
        return self.off_s if isinstance(self.off_s, tuple) else (self.off_s, self.off_s)

    @property
    def mean_off_s(self) -> float:
        return sum(self.off_range_s) / 2

    def draw_off_s(self, rng: np.random.Generator) -> float:
        """The dark after one flash. A fixed one takes no random number."""
        return float(rng.uniform(*self.off_s)) if isinstance(self.off_s, tuple) else self.off_s

    @property
    def flash_interval_s(self) -> float:
        """The mean time from one flash to the next."""
        return self.on_s + self.mean_off_s + sum(self.fixation_s or ()) / 2

    @property
    def shortest_interval_s(self) -> float:
        """The least time from one flash to the next."""
        return self.on_s + self.off_range_s[0] + min(self.fixation_s or (0.0,))

    def pause_s(self, n_steps: int) -> float:
        """The time of a selection in which nothing flashes."""
        return self.before_s + self.after_s + (n_steps - 1) * self.between_steps_s

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name, range_s in (("off_s", self.off_range_s), ("fixation_s", self.fixation_s)):
            if range_s is not None and range_s[0] > range_s[1]:
                raise FieldError("it goes from the shortest time to the longest", name)
        return self


class RandomTexts(Spec):
    """Texts that each session draws from its seed: `runs` of them, each of `length` symbols.

    among: the symbols to draw from, written as a text. By default, all of the paradigm's.
    balanced: no symbol comes up again until every other has had its turn.
    """

    runs: Count = 1
    length: Count = 1
    among: Text | None = None
    balanced: bool = True


class Question(Spec):
    """Shown in place of a cue. Its answer is the target, and is left out in free spelling."""

    text: str = Field(min_length=1, max_length=200, pattern=r"\S")
    answer: Text | None = None


class Stage(Spec):
    """A part of a protocol. Each of its `texts`, `random` texts or `questions` is one run.

    An oddball or a rest has none of those, and is one run for each of its `repeats`. So is an
    idle stage, in which the subject rests while the keys flash and the decoder runs.

    paradigm: names the model that the stage trains or uses.
    flashing: another paradigm with the same symbols, to be shown instead.
    stimulus: names one of the protocol's stimuli, which replaces the paradigm's look.
    cycles: the most that a step may take; the stopping rule may end it sooner.
    repeats, shuffle: go through the runs several times, and put them all in a random order.
    block: stages of one block stay together when the blocks are put in another order.
    levels: its level of each of the protocol's factors. It may leave any out.
    length, example: in free spelling, the number of selections, and a text that would do.
        With no length it goes on until its end symbol is chosen, or the operator ends it.
    end_symbol: choosing it ends free spelling before `length` is reached.
    show_averages: after each run, show the mean response to each row and column.
    timing: replaces the protocol's timing for this stage.
    """

    name: Text
    kind: StageKind
    paradigm: Name
    flashing: Name | None = None
    stimulus: Name | None = None
    cycles: Count
    max_flashes: Count | None = Field(
        None,
        title="Most flashes in a selection",
        description="In place of cycles, for an adaptive paradigm. The rule may stop sooner.",
    )
    texts: tuple[Text, ...] = Field((), max_length=1000)
    random: RandomTexts | None = None
    questions: tuple[Question, ...] = Field((), max_length=1000)
    repeats: Count = 1
    shuffle: bool = False
    length: Count | None = None
    example: Text | None = None
    end_symbol: Symbol | None = None
    feedback: Literal["none", "selection", "run"] = "none"
    show_averages: bool = False
    stopping: Stopping = Fixed()
    max_waits: int = Field(
        10,
        ge=0,
        le=1000,
        title="Most waits for one symbol",
        description="Where the rule finds nobody attending, the symbol is asked for again this "
        "many times. Then it counts as not detected.",
    )
    timing: Timing | None = None
    block: Name | None = None
    levels: dict[Label, Label] = Field({}, max_length=MAX_FACTORS)
    instructions: str = Field("", max_length=5000)
    n_stimuli: int | None = Field(
        None,
        ge=2,
        le=MAX_STIMULI_IN_RUN,
        title="Stimuli in a run",
        description="Standards, targets and novels together.",
    )
    response: Literal["count", "key", "none"] = Field(
        "count",
        title="The subject's task",
        description="Count the targets, press a key at each, or do nothing.",
    )
    response_key: str = Field(
        "space", title="Key to press", description="space, return, a digit, or any letter but p."
    )
    response_window_s: tuple[Pause, Pause] = Field(
        (0.1, 1.0),
        title="Response window",
        description="A press answers a stimulus if it comes this long after its onset.",
    )
    eyes: Eyes | None = Field(
        None, title="Eyes", description="Open, on a cross, or closed until a chime sounds."
    )
    duration_s: float | None = Field(None, ge=1, le=3600, title="Length of the rest")

    @property
    def is_oddball(self) -> bool:
        """Practice is an oddball too if it has a number of stimuli."""
        return self.kind == "oddball" or (self.kind == "practice" and self.n_stimuli is not None)

    @property
    def is_rest(self) -> bool:
        return self.kind == "rest"

    @property
    def is_idle(self) -> bool:
        return self.kind == "idle"

    @property
    def is_open_ended(self) -> bool:
        return self.kind == "free-spelling" and self.length is None

    @property
    def waits(self) -> bool:
        """Whether the station types nothing, and asks again, while nobody attends."""
        return self.decodes and self.stopping.allows_idle

    @property
    def has_time_limit(self) -> bool:
        """Whether a run could go on for ever but for `MAX_FREE_S`."""
        return self.is_open_ended or (self.kind == "free-spelling" and self.waits)

    @property
    def spells(self) -> bool:
        return not (self.is_oddball or self.is_rest)

    @property
    def decodes(self) -> bool:
        """Whether the station decides each selection while the subject watches."""
        return self.kind in ("copy-spelling", "free-spelling", "idle")

    @property
    def shown_paradigm(self) -> str:
        return self.flashing or self.paradigm

    @property
    def editing(self) -> Language | None:
        """The stage's language, if it has a backspace or completions."""
        language = self.stopping.language_prior
        return language if language and language.editing_keys else None

    @property
    def editing_keys(self) -> tuple[str, ...]:
        return self.editing.editing_keys if self.editing else ()

    def most_selections(self, n_symbols: int) -> int:
        """How many selections a cued text of this length may take."""
        return n_symbols * (_TRIES_PER_SYMBOL if self.editing else 1)

    def run_lengths(self, paradigm: Paradigm) -> list[int]:
        """The number of selections in each run of one repeat, or the most that it may have."""
        if not self.spells or self.is_idle:
            return [1]
        if self.kind == "free-spelling":
            return [self.length or MAX_FREE_SELECTIONS] * max(len(self.questions), 1)
        if self.random is not None:
            return [self.most_selections(self.random.length)] * self.random.runs
        texts = self.texts or [question.answer or "" for question in self.questions]
        return [self.most_selections(len(paradigm.parse_text(text))) for text in texts]

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        if fields.get("kind") == "free-spelling" and fields.get("questions"):
            fields = {"length": 1} | fields
        if fields.get("kind") in ("copy-spelling", "free-spelling"):
            fields = {"feedback": "selection"} | fields
        if fields.get("kind") == "rest":
            fields = fields | {"paradigm": REST}
        if fields.get("kind") in ("oddball", "rest") or fields.get("n_stimuli") is not None:
            fields = fields | {"cycles": 1}
        if fields.get("max_flashes") is not None:
            fields = fields | {"cycles": 1}
        return fields

    @field_validator("response_key")
    @classmethod
    def _check_key(cls, name: str) -> str:
        name = {"enter": "return"}.get(name := name.strip().lower(), name)
        if not re.fullmatch("space|return|[0-9a-oq-z]", name):
            raise ValueError("it must be space, return, a digit, or a letter but p, which pauses")
        return name

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        self._check_own_fields()
        if self.is_rest:
            self._require(*REST_FIELDS)
        elif self.is_oddball:
            self._require("n_stimuli")
            if self.response_window_s[0] >= self.response_window_s[1]:
                raise FieldError("it must end after it begins", "response_window_s")
        elif self.kind == "free-spelling":
            self._check_free()
        elif self.is_idle:
            self._check_idle()
        else:
            self._check_cued()
        if self.feedback != "none" and not self.decodes:
            raise FieldError(
                f"a {self.kind} stage is not decided live, so it has no feedback", "feedback"
            )
        if self.editing and self.feedback != "selection" and not self.is_idle:
            raise FieldError(
                "backspace and completions need copy or free spelling with feedback after each "
                "selection",
                "feedback",
                "kind",
                "stopping.language",
            )
        if self.end_symbol in self.editing_keys:
            raise FieldError(
                f"{self.end_symbol} can't both end the run and edit the text",
                "end_symbol",
                "stopping.language",
            )
        return self

    def _check_own_fields(self) -> None:
        for names, is_own, sort in (
            (SPELLING_FIELDS, self.spells, "a stage in which something is spelled"),
            (ODDBALL_FIELDS, self.is_oddball, "an oddball"),
            (("eyes",), self.is_rest, "a rest"),
            (("duration_s",), self.is_rest or self.is_idle, "a rest"),
            (("max_waits",), self.kind == "copy-spelling", "copy spelling"),
        ):
            for name in () if is_own else names:
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise FieldError(f"it belongs to {sort}, which this is not", name, "kind")

    def _require(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) is None:
                raise FieldError(f"a stage of the kind {self.kind} needs it", name)

    def _check_idle(self) -> None:
        self._require("duration_s")
        for name in ("texts", "random", "questions", "length", "example", "end_symbol"):
            if getattr(self, name):
                raise FieldError("nothing is to be spelled in an idle stage", name, "kind")
        if self.show_averages:
            raise FieldError("an idle stage has no target to show", "show_averages", "kind")

    def _check_free(self) -> None:
        if self.texts or self.random:
            raise FieldError("free spelling takes a length, and no texts", "length")
        if any(question.answer is not None for question in self.questions):
            raise FieldError(
                "a question whose answer is known belongs to copy spelling", "questions"
            )

    def _check_cued(self) -> None:
        if sum(map(bool, (self.texts, self.random, self.questions))) != 1:
            raise FieldError(
                f"a {self.kind} stage needs something to spell: "
                "exactly one of texts, random symbols and questions",
                "texts",
                "questions",
                "random",
            )
        if (self.length, self.example, self.end_symbol) != (None, None, None):
            raise ValueError("length, example and end_symbol belong to free spelling")
        if any(question.answer is None for question in self.questions):
            raise FieldError("a question with no answer belongs to free spelling", "questions")
