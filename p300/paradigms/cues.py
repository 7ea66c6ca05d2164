"""What a decoder is told about a flash. It is never told the target."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from p300.paradigms.base import Lit, choices_among
from p300.recordings.run import ChosenBy, Flash, Role


@dataclass(frozen=True)
class FlashCue:
    """A flash and its place in the selection.

    choices: the groups of symbols that this step picks among.
    ends_step: no flash of this step can follow, so a decision is due.
    role: set in an oddball, where nothing is decoded live.
    chosen_by, n_scored: as in `FlashShown`.
    """

    selection: int
    step: int
    cycle: int
    lit: Lit
    choices: tuple[Lit, ...]
    ends_cycle: bool
    ends_step: bool
    n_steps: int
    role: Role | None = None
    chosen_by: ChosenBy | None = None
    n_scored: int = 0

    @property
    def last_step(self) -> bool:
        return self.step >= self.n_steps


def each_alone(symbols: Iterable[str]) -> tuple[Lit, ...]:
    """The choices where flashes have no cycles. Keys that were always lit together stay apart."""
    return tuple((symbol,) for symbol in sorted(set(symbols)))


def cues_of(flashes: Sequence[Flash]) -> tuple[list[int], list[FlashCue]]:
    """The rows of a flash table in the order that they were shown, and the cue of each."""
    order = sorted(range(len(flashes)), key=lambda row: flashes[row].onset_s)
    steps: dict[tuple[int, int], list[int]] = {}
    last_steps: dict[int, int] = {}
    for row in order:
        flash = flashes[row]
        steps.setdefault((flash.selection, flash.step), []).append(row)
        last_steps[flash.selection] = max(flash.step, last_steps.get(flash.selection, 1))
    cues: dict[int, FlashCue] = {}
    alone = each_alone(symbol for flash in flashes if flash.chosen_by for symbol in flash.lit)
    for (selection, step), rows in steps.items():
        choices = alone or choices_among(flashes[row].lit for row in rows)
        for row, following in zip(rows, [*rows[1:], None], strict=True):
            flash = flashes[row]
            cues[row] = FlashCue(
                selection=selection,
                step=step,
                cycle=flash.cycle,
                lit=flash.lit,
                choices=choices,
                ends_cycle=following is None or flashes[following].cycle != flash.cycle,
                ends_step=following is None,
                n_steps=last_steps[selection],
                role=flash.role,
                chosen_by=flash.chosen_by,
            )
    return order, [cues[row] for row in order]
