"""Draw the paradigms and stimuli with the station's painter: python docs/screenshots.py"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pygame

from acquisition_agent.display.painter import GREY, Painter
from p300.paradigms import PARADIGMS, Paradigm
from p300.paradigms.base import choices_among
from p300.recordings.records import Viewing
from p300.stimuli import parse_stimulus
from p300.stimuli.colours import LOOKS
from p300.stimuli.faces import FACES
from p300.task.scenes import Scene

IMAGES = Path(__file__).parent / "images"
WIDTH, HEIGHT, GUTTER = 440, 440, 4

CODEBOOK: dict[str, object] = {
    "rows": ["AB", "CD", "EF"],
    "codes": {"A": "1100", "B": "1010", "C": "1001", "D": "0110", "E": "0101", "F": "0011"},
}

# The kind, its fields, and the symbol attended to.
SHOTS: list[tuple[str, dict[str, object], str]] = [
    ("row-column", {}, "O"),
    ("single-character", {}, "O"),
    ("regions", {"regions": ["ABCDEFGHI", "JKLMNOPQR", "STUVWXYZ_", "123456789"]}, "O"),
    ("regions-alphabetic", {}, "W"),
    ("regions-frequency", {}, "T"),
    ("checkerboard", {}, "W"),
    ("central-words", {}, "YES"),
    ("rows-then-columns", {}, "O"),
    ("hamming", {}, "E"),
    ("adaptive", {}, "O"),
    ("codebook", CODEBOOK, "C"),
]

# The paradigm's fields, and the stimulus's.
STIMULUS_SHOTS: list[tuple[dict[str, object], dict[str, object]]] = [
    (
        {},
        {
            "kind": "colours",
            "background": "#102040",
            "keys": "#8090b0",
            "lit": "#000000",
            "lit_background": "#40e080",
            "key_deg": 2,
            "gap_deg": 1,
        },
    ),
    ({}, {"kind": "pictures", "opacity": 0.8}),
    (
        {"rows": ["ABC", "DEF", "GHI"]},
        {"kind": "picture-symbols", "pictures": dict(zip("ABCDEF", FACES, strict=True))},
    ),
]
VIEWING = Viewing(
    screen_width_cm=28, distance_cm=60, px_per_cm=WIDTH / 28, width_px=WIDTH, height_px=HEIGHT
)


def target_flashes(paradigm: Paradigm, target: str) -> list[Scene]:
    """For each step, the first flash that lights the target."""
    rng = np.random.default_rng(0)
    remaining = paradigm.symbols
    scenes = []
    for step in range(1, paradigm.n_steps + 1):
        cycle = next(paradigm.cycles(step, remaining, rng))
        lit = next(lit for lit in cycle if target in lit)
        keys = paradigm.keys(step, remaining)
        scenes.append(
            Scene("flash", 0.1, 1, keys, lit, prompt=target, stimulus=LOOKS[paradigm.look])
        )
        remaining = next(choice for choice in choices_among(cycle) if target in choice)
    return scenes


def side_by_side(painter: Painter, scenes: list[Scene]) -> pygame.Surface:
    sheet = pygame.Surface((len(scenes) * (WIDTH + GUTTER) + GUTTER, HEIGHT + 2 * GUTTER))
    sheet.fill(GREY)
    for index, scene in enumerate(scenes):
        left = GUTTER + index * (WIDTH + GUTTER)
        painter.paint(sheet.subsurface((left, GUTTER, WIDTH, HEIGHT)), scene)
    return sheet


def main() -> None:
    painter = Painter(VIEWING)
    for kind, fields, target in SHOTS:
        scenes = target_flashes(PARADIGMS[kind].model_validate(fields), target)
        pygame.image.save(side_by_side(painter, scenes), IMAGES / f"paradigm-{kind}.png")
    scenes = []
    for layout, fields in STIMULUS_SHOTS:
        stimulus = parse_stimulus(fields)
        [scene] = target_flashes(PARADIGMS["row-column"].model_validate(layout), "E")
        scenes.append(replace(scene, stimulus=stimulus, picture=next(stimulus.variants(0))))
    pygame.image.save(side_by_side(painter, scenes), IMAGES / "stimuli.png")


if __name__ == "__main__":
    main()
