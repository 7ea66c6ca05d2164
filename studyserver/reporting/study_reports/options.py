"""What may be asked of a report, on the page, through the API and by the command alike."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from p300.errors import InputError, explain
from p300.protocols.factors import Label, repeated
from p300.spec import Spec
from p300.typed import typed_number
from studyserver.pipeline.run_results.filters import Number
from studyserver.reporting.factors.conditions import Phrase

MAX_FACTORS = 2
MAX_WINDOWS = 6
WINDOW_EXAMPLE = "P300 250 500 positive Cz Pz"

_Milliseconds = Annotated[float, Field(ge=-1000, le=2000)]
_TIME = r"-?\d+(?:[.,]\d+)?"
_WINDOW = re.compile(
    rf"(?P<name>.+?)[\s:=]+(?P<start>{_TIME})(?:\s*(?:to|[-\u2013:])\s*|\s+)(?P<end>{_TIME})"
    r"(?:\s*ms)?(?:[\s,:]+(?P<rest>\D.*))?"
)


class ErpWindow(Spec):
    """A span after the flash in which each subject's amplitude and latency are measured."""

    name: Label
    start_ms: _Milliseconds
    end_ms: _Milliseconds
    polarity: Literal["positive", "negative"] = Field("positive", description="Of its peak.")
    channels: tuple[Label, ...] = Field((), max_length=32, description="Empty: the report picks.")

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if self.start_ms >= self.end_ms:
            raise ValueError(f"the window {self.name} must end after it starts")
        if self.end_ms - self.start_ms < 4:
            raise ValueError(f"the window {self.name} must last 4 ms or more: give milliseconds")
        return self

    def __str__(self) -> str:
        """As `window_parsed` reads it."""
        span = f"{self.start_ms:g} {self.end_ms:g}"
        return " ".join([self.name, span, self.polarity, *self.channels])


WINDOWS = (
    ErpWindow(name="N200", start_ms=150, end_ms=250, polarity="negative"),
    ErpWindow(name="P300", start_ms=250, end_ms=500),
)
_Names = Annotated[tuple[Phrase, ...], Field(max_length=MAX_FACTORS)]


class ReportOptions(Spec):
    """Every option has a default. Factors are named as in `results/factors`."""

    reanalysis: Number | None = Field(None, description="Its id. By default, the original.")
    conditions: _Names | None = Field(
        None, description="Factors of runs. By default the protocols' own, or the paradigm."
    )
    groups: _Names | None = Field(
        None, description="Factors of subjects. By default the arm, or an attribute called group."
    )
    covariate: Phrase | None = Field(None, description="An attribute that is a number.")
    windows: tuple[ErpWindow, ...] = Field(WINDOWS, min_length=1, max_length=MAX_WINDOWS)
    seed: Number = Field(0, description="Of the permutation tests.")

    @field_validator("windows")
    @classmethod
    def _check_names(cls, windows: tuple[ErpWindow, ...]) -> tuple[ErpWindow, ...]:
        if twice := repeated(window.name for window in windows):
            raise ValueError(f"two windows are called {twice}")
        return windows


def options_parsed(**fields: Any) -> ReportOptions:
    """Check the options that were given. One that is None takes its default."""
    try:
        return ReportOptions(**{name: one for name, one in fields.items() if one is not None})
    except ValidationError as error:
        raise InputError(explain(error)) from error


def windows_parsed(lines: Iterable[str]) -> list[ErpWindow] | None:
    return [window_parsed(line) for line in lines if line.strip()] or None


def window_parsed(text: str) -> ErpWindow:
    """Read a name, two times in ms, and then any polarity and channels.

    With no polarity, a name such as N170 is negative and any other is positive.
    """
    if len(text) > 500 or not (found := _WINDOW.fullmatch(" ".join(text.split()))):
        raise InputError(
            f"{text.strip()[:100]!r} is no window. Give a name, its start and end in ms, and any "
            f"polarity and channels, such as {WINDOW_EXAMPLE}."
        )
    words = re.findall(r"[^\s,]+", found["rest"] or "")
    polarity = "negative" if re.match(r"[Nn]\d", found["name"]) else "positive"
    if words and words[0].lower() in ("positive", "negative"):
        polarity = words.pop(0).lower()
    span = {f"{end}_ms": typed_number(found[end]) for end in ("start", "end")}
    try:
        return ErpWindow.model_validate(
            {"name": found["name"], "polarity": polarity, "channels": words, **span}
        )
    except ValidationError as error:
        raise InputError(f"{text.strip()!r}: {explain(error)}") from error
