"""What the subject would see, from the same script that a station follows."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from p300.paradigms.base import Key, Paradigm
from p300.protocols.plan import plan_session
from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage
from p300.task.scenes import Scene
from p300.task.script import run_script

WIDTH, HEIGHT = 800, 560
MOST_CYCLES = 3
_CAPTIONS = {"cue": "Cue", "fixation": "Cross", "dark": "Dark", "result": "Pause"}


def layout_of(paradigm: Paradigm) -> dict[str, Any]:
    """Lay out the first step's screen. Of words that share one place, only the first is shown."""
    keys = paradigm.keys(1, paradigm.symbols)
    alone = paradigm.look == "one-at-a-time"
    return _drawn(keys, paradigm.look, lit=keys[0].symbols if alone else ())


def stage_preview(protocol: Protocol, stage: Stage) -> dict[str, Any]:
    """The scenes of a stage's first selection, with at most `MOST_CYCLES` in each step."""
    short = stage.model_copy(update={"cycles": min(stage.cycles, MOST_CYCLES)})
    alone = protocol.model_copy(update={"stages": (short,)})
    planned = plan_session(alone, 0, alone.blocks)[0]
    scenes = list(takewhile(lambda scene: scene.selection == 1, run_script(planned, None)))
    screens = list(dict.fromkeys(scene.keys for scene in scenes))
    return {
        "n_cycles": short.cycles,
        "screens": [_drawn(keys, planned.paradigm.look) for keys in screens],
        "scenes": [_played(scene, screens.index(scene.keys)) for scene in scenes],
    }


def _played(scene: Scene, screen: int) -> dict[str, Any]:
    lit, flash = set(scene.lit), scene.flash
    caption = (
        f"Step {flash.step}, cycle {flash.cycle}: {' '.join(scene.lit)}"
        if flash
        else _CAPTIONS.get(scene.kind, scene.kind)
    )
    return {
        "kind": scene.kind,
        "ms": round(scene.duration_s * 1000, 3),
        "screen": screen,
        "lit": [place for place, key in enumerate(scene.keys) if lit.intersection(key.symbols)],
        "framed": scene.keys.index(scene.framed) if scene.framed else None,
        "prompt": scene.prompt,
        "caption": caption,
    }


def _drawn(keys: Sequence[Key], look: str, lit: Sequence[str] = ()) -> dict[str, Any]:
    drawn = [_key(key) | {"lit": any(symbol in lit for symbol in key.symbols)} for key in keys]
    return {"look": look, "width": WIDTH, "height": HEIGHT, "keys": drawn}


def _key(key: Key) -> dict[str, Any]:
    x, y, width, height = key.x * WIDTH, key.y * HEIGHT, key.width * WIDTH, key.height * HEIGHT
    lines = key.label.split("\n")
    size = min(0.65 * height / len(lines), 1.4 * width / max(1, *map(len, lines)))
    first = y - 0.55 * size * (len(lines) - 1)
    box = {"left": x - width / 2, "top": y - height / 2, "width": width, "height": height}
    return {name: round(value) for name, value in (box | {"x": x, "size": size}).items()} | {
        "lines": [(round(first + 1.1 * size * row), line) for row, line in enumerate(lines)]
    }
