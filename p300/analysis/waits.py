"""Which of a run's selections were waits: periods in which the station found nobody attending."""

from collections.abc import Sequence

from p300.protocols.stages import Stage
from p300.recordings.records import Decision
from p300.task.waiting import Waits


def waits_among(
    stage: Stage, decisions: Sequence[Decision], targets: dict[int, str | None]
) -> set[int]:
    """The selections that typed nothing, and after which the same symbol was asked for again.

    targets: by selection, in the order shown. A recording that is played again moves on to its
    next symbol whatever is decided, and a symbol that it leaves untyped is no wait but a miss.
    """
    waits = Waits(stage)
    found = {made.selection for made in decisions if waits.add(made.symbol)}
    if stage.kind != "copy-spelling":
        return found
    following = dict(zip(targets, list(targets.values())[1:], strict=False))
    return {one for one in found if following.get(one, targets.get(one)) == targets.get(one)}


def around_waits(text: Sequence[str], decisions: Sequence[Decision]) -> list[str | None]:
    """A symbol of the text for each selection in turn, and None for each wait."""
    targets: list[str | None] = list(text)
    for place, made in enumerate(decisions):
        if made.symbol is None and place <= len(targets):
            targets.insert(place, None)
    return targets
