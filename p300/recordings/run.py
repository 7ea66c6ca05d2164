"""A run in memory: the signal and the flashes shown during it."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from p300.arrays import Floats

BRIDGED_S = 0.05  # The longest loss that is bridged: 12 samples at 250 or 256 Hz.

Role = Literal["standard", "target", "novel"]
Eyes = Literal["open", "closed"]
ChosenBy = Literal["random", "posterior", "fallback"]


@dataclass(frozen=True, eq=False)
class Recording:
    """Unfiltered EEG on an even sample clock.

    samples_uv: shape (n_channels, n_samples). A sample that was lost is NaN, so that later
    samples keep their place.
    bridged_s: the longest loss that is filled in when epochs are cut. A run file states its own.
    """

    samples_uv: Floats
    rate_hz: float
    channels: tuple[str, ...]
    bridged_s: float = BRIDGED_S

    @property
    def n_samples(self) -> int:
        return int(self.samples_uv.shape[1])

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    def stretch(self, start: int, stop: int) -> Floats:
        """Some samples of every channel. Unlike `samples_uv`, it never loads a long run whole."""
        return self.samples_uv[:, start:stop]

    def lines(self) -> Iterator[Floats]:
        return map(self.line, range(len(self.channels)))

    def line(self, row: int) -> Floats:
        """One channel's samples, likewise."""
        return np.asarray(self.samples_uv[row])

    def release_samples(self) -> None:
        """Free the samples if a `SampleCache` can read them again. Otherwise do nothing."""


@dataclass(frozen=True)
class Flash:
    """One row of a flash table. `target` is None where the attended symbol is unknown.

    picture: the name of the one that was laid over the lit keys.
    role: what the stimulus is in an oddball. response_s: the time to the key that answered it.
    chosen_by: set where flashes come in no cycles. A fallback is a random flash in place of one
        from the posterior that was not ready in time.
    """

    onset_s: float
    duration_s: float | None
    selection: int
    lit: tuple[str, ...]
    target: str | None
    step: int = 1
    cycle: int = 1
    # An import is recognised by the `repr` of its flashes, so these stay out of it.
    picture: str | None = field(default=None, repr=False)
    role: Role | None = field(default=None, repr=False)
    response_s: float | None = field(default=None, repr=False)
    chosen_by: ChosenBy | None = field(default=None, repr=False)


@dataclass(frozen=True)
class RestSpan:
    """A stretch of rest. A run has several if it was paused."""

    onset_s: float
    duration_s: float
    eyes: Eyes


@dataclass(frozen=True)
class Conduct:
    """What the subject did in an oddball or a rest.

    keyed: key presses were recorded, so a flash with no `response_s` went unanswered.
    count: how many targets the subject reported.
    n_stray: the presses that answer no stimulus; None where only the answers were kept.
    """

    keyed: bool = False
    count: int | None = None
    n_stray: int | None = None
    rests: tuple[RestSpan, ...] = ()


@dataclass(frozen=True, eq=False)
class Run:
    """One unbroken recording. `flashes` keeps the order of the table's rows.

    warnings: what was odd about the files, for whoever reads figures made from them.
    left_out: the channels of its file that were found not to be sound EEG.
    """

    name: str
    recording: Recording
    flashes: tuple[Flash, ...]
    warnings: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    conduct: Conduct = Conduct()

    @property
    def is_rest(self) -> bool:
        return bool(self.conduct.rests) and not self.flashes

    @cached_property
    def has_cycles(self) -> bool:
        return not any(flash.chosen_by for flash in self.flashes)

    @cached_property
    def followed_response(self) -> bool:
        """Whether the subject's response had a say in which flashes were shown."""
        return any(flash.chosen_by in ("posterior", "fallback") for flash in self.flashes)

    @property
    def n_fallbacks(self) -> int:
        return sum(flash.chosen_by == "fallback" for flash in self.flashes)

    @cached_property
    def fingerprint(self) -> str:
        """Identifies the signal whatever the file is called, so a model knows what it has seen."""
        return signal_fingerprint(self.recording.lines())

    @cached_property
    def targets(self) -> dict[int, str | None]:
        """The attended symbol of each selection, in the order that they were shown."""
        targets: dict[int, str | None] = {}
        for flash in sorted(self.flashes, key=lambda flash: flash.onset_s):
            if targets.get(flash.selection) is None:
                targets[flash.selection] = flash.target
        return targets


def join_symbols(symbols: Iterable[str | None], *, spaced: bool = False) -> str:
    """Write symbols as a text: side by side, or with spaces if any is longer than a character.

    A symbol that is unknown or was not detected is written as "·".
    """
    written = ["·" if symbol is None else symbol for symbol in symbols]
    return (" " if spaced or any(len(symbol) > 1 for symbol in written) else "").join(written)


def signal_fingerprint(lines_uv: Iterable[Any]) -> str:
    """A hash of evenly spaced samples. lines_uv: the samples of each channel in turn."""
    digest = hashlib.sha256()
    with np.errstate(over="ignore"):  # A damaged sample may not fit in 32 bits.
        for line in lines_uv:
            digest.update(np.asarray(line[:: max(1, len(line) // 4096)], dtype="<f4").tobytes())
    return digest.hexdigest()[:32]
