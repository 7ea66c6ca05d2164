"""Which of a run's selections were waits: periods in which the station found nobody attending."""

from collections.abc import Sequence
from itertools import pairwise

from p300.protocols.stages import Stage
from p300.recordings.records import Decision
from p300.task.waiting import Waits


def waits_among(
    stage: Stage,
    decisions: Sequence[Decision],
    targets: dict[int, str | None],
    *,
    goes_on: bool = False,
) -> set[int]:
    """The selections that typed nothing, and after which the same symbol was asked for again.

    A cued symbol that is left untyped is a miss: one that is given up, one at which the run broke
    off, or one in a recording that moves on whatever is decided.
    targets: by selection, in the order shown. goes_on: the run is still being recorded.
    """
    waits = Waits(stage)
    found = {made.selection for made in decisions if waits.add(made.symbol)}
    if stage.kind != "copy-spelling":
        return found
    repeated = {one for one, following in pairwise(targets) if targets[one] == targets[following]}
    return found & (repeated | set(list(targets)[-1:]) if goes_on else repeated)


def around_waits(text: Sequence[str], decisions: Sequence[Decision]) -> list[str | None]:
    """A symbol of the text for each selection in turn, and None for each wait."""
    targets: list[str | None] = list(text)
    for place, made in enumerate(decisions):
        if made.symbol is None and place <= len(targets):
            targets.insert(place, None)
    return targets
