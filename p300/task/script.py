"""The scenes of a planned run. Stations and the simulator both follow this script."""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count, islice

import numpy as np

from p300.paradigms.base import Lit, choices_among
from p300.protocols.plan import PlannedRun
from p300.task.choosing import Guide, chosen_flashes
from p300.task.oddball import oddball_script
from p300.task.rest import rest_script
from p300.task.scenes import CLOSING_S, MIN_DARK_S, BrokenOff, Finished, FlashCue, Outcomes, Scene
from p300.task.screen import WAIT_S, Screen
from p300.task.waiting import goes_on

__all__ = ["CLOSING_S", "RUN_FEEDBACK_S", "BrokenOff", "run_script"]

CROSS_S = 0.5  # The end of a central cue, so that the first symbols do not run on from it.
RUN_FEEDBACK_S = 4.0
LAST_WORD_S = 2.0  # An epoch and a burst of samples: flashes already shown may yet decide a step.


def run_script(
    planned: PlannedRun,
    outcomes: Outcomes | None,
    *,
    intent: tuple[str, ...] = (),
    guide: Guide | None = None,
) -> Iterator[Scene]:
    """Each scene in turn, from a generator into which `BrokenOff` may be thrown.

    With no `outcomes`, every cycle is shown, and a later step opens on the group that holds the
    target. `intent` stands in for the targets there when a simulated subject spells freely.
    `guide` chooses the flashes of a paradigm with no cycles, which are otherwise random.
    """
    if planned.stage.is_rest:
        return rest_script(planned)
    if planned.stage.is_oddball:
        return oddball_script(planned)
    return _spelling(planned, outcomes, intent, guide)


def _spelling(
    planned: PlannedRun, outcomes: Outcomes | None, intent: tuple[str, ...], guide: Guide | None
) -> Iterator[Scene]:
    rng = np.random.default_rng(planned.seed)
    screen = Screen(planned)
    numbers = count(1)
    index = 0
    with suppress(Finished):
        while goes_on(planned, index, screen.elapsed_s):
            target = _wanted(planned.targets, index, screen)
            if target is None and planned.targets:
                break
            attended = _wanted(intent, index, screen) or target
            if attended is None and intent and planned.stage.has_time_limit:
                break  # A simulated subject who has finished needs no operator to end the run.
            for number in numbers:
                screen.begin_selection(number, target, number - 1 - index)
                try:
                    chosen = yield from _selection(
                        planned, screen, number, attended, outcomes, guide, rng
                    )
                    break
                except BrokenOff:
                    yield replace(screen.scene("wait", WAIT_S), abandons=True)
            if chosen is not None and chosen == planned.stage.end_symbol:
                break
            index += not screen.waits.in_a_row
    screen.end_run()
    yield screen.scene("result", RUN_FEEDBACK_S if planned.stage.feedback == "run" else CLOSING_S)


def _wanted(text: tuple[str, ...], index: int, screen: Screen) -> str | None:
    """The key that this text calls for now, or None once it is spelled."""
    if text and screen.draft:
        return screen.draft.next_target(text)
    return text[index] if index < len(text) else None


def _selection(
    planned: PlannedRun,
    screen: Screen,
    selection: int,
    attended: str | None,
    outcomes: Outcomes | None,
    guide: Guide | None,
    rng: np.random.Generator,
) -> Generator[Scene, None, str | None]:
    """Show one selection, and return the symbol that it ends on."""
    timing = planned.timing
    remaining = planned.paradigm.symbols
    waited_s = 0.0
    for step in range(1, planned.paradigm.n_steps + 1):
        screen.begin_step(step, remaining)
        pause_s = timing.before_s if step == 1 else timing.between_steps_s
        cross_s = min(CROSS_S, pause_s / 3) if planned.paradigm.is_central else 0.0
        if pause_s > 0:
            yield screen.scene("cue", pause_s - cross_s)
        if cross_s > 0:
            yield screen.scene("fixation", cross_s)
        try:
            choices = yield from _flashing(
                planned, screen, selection, step, remaining, outcomes, guide, rng
            )
        except BrokenOff:
            # A symbol that the decoder has chosen is part of its context, so it must be typed too.
            if outcomes is None or not (yield from _decided(screen, outcomes, selection, step)):
                raise
        if outcomes is None:
            chosen = next((choice for choice in choices if attended in choice), choices[0])
            remaining = tuple(symbol for symbol in remaining if symbol in chosen)
            continue
        decision, waited_s = yield from screen.wait(outcomes, step)
        remaining = decision.symbols
        if not remaining:
            break
    symbol = remaining[0] if remaining else None
    if outcomes is not None:
        screen.end_selection(symbol)
    elif screen.draft:
        screen.end_selection(attended)
    # Waiting for the last epoch is part of the pause, so a selection takes the time planned.
    if timing.after_s > waited_s:
        yield screen.scene("result", timing.after_s - waited_s)
    return attended if outcomes is None else symbol


def _decided(
    screen: Screen, outcomes: Outcomes, selection: int, step: int
) -> Generator[Scene, None, bool]:
    for _ in range(round(LAST_WORD_S / WAIT_S)):
        if outcomes(selection, step) is not None:
            return True
        yield screen.scene("wait", WAIT_S)
    return outcomes(selection, step) is not None


def _flashing(
    planned: PlannedRun,
    screen: Screen,
    selection: int,
    step: int,
    remaining: Lit,
    outcomes: Outcomes | None,
    guide: Guide | None,
    rng: np.random.Generator,
) -> Generator[Scene, None, tuple[Lit, ...]]:
    """Flash until the step is decided or out of flashes, and return what it chose among."""

    def is_decided() -> bool:
        return outcomes is not None and outcomes(selection, step) is not None

    if planned.paradigm.has_cycles:
        cues = _cycled_flashes(planned, selection, step, remaining, is_decided, rng)
    else:
        cues = chosen_flashes(planned, selection, guide, is_decided)
    timing = planned.timing
    choices: tuple[Lit, ...] = ()
    # With no dark between flashes the patch changes at each, so that every one has an edge.
    patch = False if timing.off_range_s[0] < MIN_DARK_S and timing.fixation_s is None else None
    for cue in cues:
        choices = cue.choices
        if timing.fixation_s is not None:
            yield screen.scene("fixation", float(rng.uniform(*timing.fixation_s)))
        patch = None if patch is None else not patch
        yield _with_patch(screen.scene("flash", timing.on_s, cue), patch)
        if (off_s := timing.draw_off_s(rng)) > 0:
            yield _with_patch(screen.scene("dark", off_s), patch)
    return choices


def _cycled_flashes(
    planned: PlannedRun,
    selection: int,
    step: int,
    remaining: Lit,
    is_decided: Callable[[], bool],
    rng: np.random.Generator,
) -> Iterator[FlashCue]:
    n_cycles = planned.stage.cycles
    choices: tuple[Lit, ...] = ()
    cycles = islice(planned.paradigm.cycles(step, remaining, rng), n_cycles)
    for cycle, flashes in enumerate(cycles, 1):
        choices = choices or choices_among(flashes)
        for place, lit in enumerate(flashes, 1):
            # The first cycle is always shown whole, so the flash table names every candidate.
            if cycle > 1 and is_decided():
                return
            yield FlashCue(
                selection=selection,
                step=step,
                cycle=cycle,
                lit=lit,
                choices=choices,
                ends_cycle=place == len(flashes),
                ends_step=place == len(flashes) and cycle == n_cycles,
                n_steps=planned.paradigm.n_steps,
            )


def _with_patch(scene: Scene, patch: bool | None) -> Scene:
    return scene if patch is None else replace(scene, patch=patch)
