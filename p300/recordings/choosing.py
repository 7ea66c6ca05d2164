"""How a run's flashes were chosen, and what that means for the figures that are made from it."""

from collections.abc import Iterable
from typing import Literal

from p300.recordings.run import Run

Choosing = Literal["random", "posterior"]

NO_CYCLES = "It does not apply: these flashes come in no cycles."
NO_OFFLINE = (
    "Offline accuracy and ITR do not apply to a run whose flashes depended on the response, since "
    "another model or rule would have chosen other flashes."
)
UNLIKE_EPOCHS = (
    "Where the flashes depended on the response, targets tend to come closer together, so "
    "AUCs and ERPs can't be compared with those of other runs."
)
AT_RANDOM = (
    "In an adaptive paradigm's calibration and tests the flashes are drawn at random, so their "
    "figures don't show what choosing them from the response achieves."
)
_NOTES = {"posterior": (NO_OFFLINE, UNLIKE_EPOCHS), "random": (AT_RANDOM,)}


def choosing_of(run: Run) -> Choosing | None:
    """None for a run in cycles. One flash from the posterior makes it the whole run's."""
    if run.followed_response:
        return "posterior"
    return None if run.has_cycles else "random"


def choosing_note(choosings: Iterable[str | None]) -> str:
    """What to say beside the figures of such runs. It is empty if all were in cycles."""
    found = set(choosings)
    return " ".join(note for name, notes in _NOTES.items() if name in found for note in notes)
