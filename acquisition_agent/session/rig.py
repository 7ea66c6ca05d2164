"""A source of EEG together with its way of keeping time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from acquisition_agent.display.base import Display
from acquisition_agent.session.recorder import Recorder
from p300.protocols.plan import PlannedRun
from p300.recordings.records import Source
from p300.recordings.run import Recording
from p300.task.scenes import Scene

Steer = Callable[[Iterator[Scene]], Iterator[Scene]]


@dataclass(frozen=True)
class Setup:
    """What a run's header says of the equipment."""

    board: str
    source: Source
    channels: tuple[str, ...]
    rate_hz: float
    display_delay_s: float = 0.0


class Rig(Protocol):
    """has_person: someone is there to read instructions and answer questions."""

    setup: Setup
    has_person: bool

    def check_plan(self, plan: Sequence[PlannedRun]) -> None:
        """Raise `InputError` if this rig cannot do these runs."""

    def perform(
        self,
        planned: PlannedRun,
        recorder: Recorder,
        display: Display,
        check: Callable[[], None],
        steer: Steer | None = None,
    ) -> None:
        """Show one run, and give the recorder its scenes and samples.

        However it ends, the recorder has all that was read and no other thread still uses it.
        steer: wraps the script's scenes, to pause for example.
        """

    def recent(self, seconds: float) -> Recording | None:
        """The end of the current or last run, if any. Any thread may ask."""

    def intended_text(self, planned: PlannedRun) -> str | None:
        """What was meant in free spelling, if the rig knows without asking."""

    def close(self) -> None:
        """Release the device."""
