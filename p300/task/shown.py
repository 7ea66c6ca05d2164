"""Holding the flashes that a station showed against its plan, where they have no cycles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from p300.decoding.replay import replayed_standings
from p300.errors import InputError
from p300.paradigms.adaptive import Adaptive
from p300.paradigms.base import Lit
from p300.protocols.plan import PlannedRun
from p300.recordings.run import Flash
from p300.recordings.runfile import StationRun
from p300.task.choosing import Turn


def check_flashes(flashes: Sequence[Flash], planned: PlannedRun) -> None:
    """Raise `InputError` if no station that followed this plan could have shown these flashes."""
    paradigm, name = planned.paradigm, planned.stage.shown_paradigm
    if any((flash.chosen_by is None) != paradigm.has_cycles for flash in flashes):
        have, has = ("no cycles", "them") if paradigm.has_cycles else ("cycles", "none")
        raise InputError(f"The file's flashes have {have}, but the paradigm {name!r} has {has}.")
    if not isinstance(paradigm, Adaptive):
        return
    if not planned.decodes and any(flash.chosen_by != "random" for flash in flashes):
        raise InputError("The file's flashes followed the response, but its stage decodes nothing.")
    for selection, group in groupby(flashes, key=lambda flash: flash.selection):
        shown = [flash.lit for flash in group]
        for fault in _faults(shown, paradigm, planned.stage.max_flashes or 0):
            raise InputError(f"In selection {selection} of the file, {fault}.")


def _faults(shown: Sequence[Lit], paradigm: Adaptive, max_flashes: int) -> Iterator[str]:
    if len(shown) > max_flashes:
        yield f"there are {len(shown)} flashes, and its stage allows {max_flashes}"
    last_lit: dict[str, int] = {}
    for number, lit in enumerate(shown, 1):
        if len(lit) > (most := paradigm.chooser.max_lit):
            yield f"flash {number} lights {len(lit)} keys, and its paradigm allows {most}"
        for symbol in lit:
            if symbol in last_lit and number - last_lit[symbol] <= paradigm.min_gap:
                yield (
                    f"flashes {last_lit[symbol]} and {number} both light {symbol!r}, "
                    f"and its paradigm keeps {paradigm.min_gap} others between them"
                )
            last_lit[symbol] = number


def flashes_again(station_run: StationRun, planned: PlannedRun) -> list[Lit]:
    """Choose an adaptive run's flashes anew, from its signal, its models and the plan's seed.

    The log says only how many scores each choice had to go on, which the station's speed settled.
    """
    if not isinstance(paradigm := planned.paradigm, Adaptive):
        raise InputError(f"the paradigm {planned.stage.shown_paradigm!r} flashes in cycles")
    standings = replayed_standings(station_run, planned.stopping, learns=planned.teaches)
    again: list[Lit] = []
    for selection, logged in groupby(station_run.shown, key=lambda flash: flash.selection):
        turn = Turn(planned, selection, ())
        for flash in logged:
            so_far = None
            if flash.n_scored and (whole := standings.get(selection)):
                so_far = replace(whole, evidence=whole.evidence.take(slice(flash.n_scored)))
            places = turn.pick(so_far).places
            turn = turn.after(places)
            again.append(paradigm.lit(places))
    return again
