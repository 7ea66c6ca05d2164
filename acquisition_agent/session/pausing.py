"""A pause in the middle of a run."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import cast

from p300.task.scenes import NO_SELECTION, Finished, Scene
from p300.task.script import BrokenOff

BEAT_S = 0.05  # Of each scene in a pause, which is also how often the keys are read.
CUE_PIECE_S = 0.25
LEAD_IN_S = 1.0

_HOLD = Scene("wait", BEAT_S, NO_SELECTION, ())


def pausable(
    scenes: Iterator[Scene], wanted: Callable[[], bool], hold: Callable[[], Iterator[object]]
) -> Iterator[Scene]:
    """The scenes of `run_script`, with no flash from when a pause is `wanted` until it is over.

    hold: called between selections. The pause lasts a beat for each thing that it yields. It
        raises `Finished` to end the run there.
    """
    script = cast(Generator[Scene, None, None], scenes)
    selection = NO_SELECTION
    scene = next(script, None)
    while scene is not None:
        if wanted():
            scene = yield from _wind_down(script, scene, selection)
            try:
                yield from (_HOLD for _ in hold())
            except Finished:
                yield from closed_at(script, scene, NO_SELECTION)
                return
            if scene.kind in ("flash", "fixation"):  # No cue gives the eyes time to settle.
                yield replace(
                    scene,
                    kind="cue",
                    duration_s=LEAD_IN_S,
                    selection=NO_SELECTION,
                    lit=(),
                    flash=None,
                )
        selection = scene.selection
        if scene.kind == "cue" and scene.duration_s > 2 * CUE_PIECE_S:
            # In pieces, so that the key is answered before a long cue is over.
            yield replace(scene, duration_s=CUE_PIECE_S)
            scene = replace(scene, duration_s=scene.duration_s - CUE_PIECE_S)
        else:
            yield scene
            scene = next(script, None)


def closed_at(scenes: Iterator[Scene], scene: Scene, selection: int) -> Iterator[Scene]:
    """The scenes that close a run in place of `scene`. selection: that of the last one shown."""
    script = cast(Generator[Scene, None, None], scenes)
    scene = yield from _wind_down(script, scene, selection)
    yield scene if scene.selection == NO_SELECTION else script.throw(Finished())
    yield from script


def _wind_down(
    script: Generator[Scene, None, None], scene: Scene, selection: int
) -> Generator[Scene, None, Scene]:
    """End the open selection without another flash, and return the first scene after it."""
    while scene.selection == selection != NO_SELECTION:
        if scene.kind in ("cue", "fixation", "flash"):
            scene = script.throw(BrokenOff())
        else:
            yield scene
            scene = next(script)
    return scene
