"""What the subject would see and hear, from the same script that a station follows."""

import base64
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice, takewhile
from typing import Any

from p300.errors import InputError
from p300.media.sounds import encode_wav
from p300.paradigms.base import Key, Paradigm
from p300.paradigms.row_column import RowColumn
from p300.protocols.drafts import ProtocolDraft
from p300.protocols.plan import PlannedRun, plan_session
from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage
from p300.recordings.records import Viewing
from p300.stimuli.base import Rgb, Stimulus
from p300.stimuli.colours import LOOKS
from p300.stimuli.faces import face_svg
from p300.stimuli.geometry import Box, extent_deg, key_boxes
from p300.stimuli.picture import Picture
from p300.stimuli.sounds import Sounds
from p300.task.flicker import flicker_warnings
from p300.task.scenes import Scene
from p300.task.script import run_script
from studyserver.planning.stimulus_files.selectors import StudyStore
from studyserver.web.pages.protocols.wording import sound_text, timing_text
from studyserver.web.site.access import Member

WIDTH, HEIGHT = 960, 540
# Keys that are sized in degrees are drawn as on a 24-inch monitor.
VIEWING = Viewing(
    screen_width_cm=53, distance_cm=60, px_per_cm=WIDTH / 53, width_px=WIDTH, height_px=HEIGHT
)
MOST_CYCLES = 3
MOST_STIMULI = 30
MOST_SOUNDS, LONGEST_SOUND_S, SOUND_RATE_HZ = 16, 2, 44_100
_REST_SCENES = 6
_CAPTIONS = {"cue": "Cue", "fixation": "Cross", "dark": "Dark", "result": "Pause"}


def picture_address(member: Member, picture: Any) -> str:
    """Where a browser gets a built-in face or an uploaded picture."""
    if isinstance(picture, str):
        return _inline("image/svg+xml", face_svg(picture).encode())
    return member.url("stimulus_thumbnail", picture.sha256) if picture.sha256 else ""


def layout_of(
    member: Member, paradigm: Paradigm, stimulus: Stimulus | None = None
) -> dict[str, Any]:
    """The first step's screen. With a stimulus, or where keys share one place, a flash is lit."""
    keys, shown = paradigm.keys(1, paradigm.symbols), stimulus or LOOKS[paradigm.look]
    flashes = stimulus or paradigm.look == "one-at-a-time"
    lit = paradigm.flashes(1, paradigm.symbols)[0] if flashes else ()
    screen = _drawn(member, keys, shown)
    for key, drawn in zip(keys, screen["keys"], strict=True):
        drawn["lit"] = not set(lit).isdisjoint(key.symbols)
    return screen


def paradigms_for(draft: ProtocolDraft, name: str) -> list[Paradigm]:
    """The paradigms that a stimulus serves. Until a stage names it, the first that it suits."""
    served = {stage.shown_paradigm for stage in draft.stages if stage.stimulus == name}
    if found := [each for key, each in draft.paradigms.items() if key in served]:
        return found
    for paradigm in draft.paradigms.values():
        with suppress(InputError):
            draft.stimuli[name].check(paradigm)
            return [paradigm]
    return list(draft.paradigms.values())[:1]


def stimulus_samples(
    member: Member, draft: ProtocolDraft
) -> list[tuple[str, Stimulus, dict[str, Any]]]:
    """Each stimulus, with a flash of it on the first paradigm that it serves, and its sounds."""
    samples = []
    for name, stimulus in draft.stimuli.items():
        paradigm = next(iter(paradigms_for(draft, name)), None) or RowColumn()
        sample = layout_of(member, paradigm, stimulus.fitted_to(paradigm))
        if isinstance(stimulus, Sounds):
            sample["sounds"] = [(key, sound_text(each)) for key, each in stimulus.sounds.items()]
        samples.append((name, stimulus, sample))
    return samples


def stage_preview(member: Member, protocol: Protocol, stage: Stage) -> dict[str, Any]:
    """The scenes of a stage's first selection, or of the start of an oddball or a rest."""
    n_flashes = stage.max_flashes and min(stage.max_flashes, MOST_STIMULI)
    limits = {"cycles": min(stage.cycles, MOST_CYCLES), "max_flashes": n_flashes}
    short = stage.model_copy(update=limits)
    alone = protocol.model_copy(update={"stages": (short,)})
    planned = plan_session(alone, 0, alone.blocks)[0]
    script = run_script(planned, None)
    if stage.spells:
        scenes = list(takewhile(lambda scene: scene.selection == 1, script))
    else:
        scenes = list(islice(script, 2 * MOST_STIMULI + 1 if stage.is_oddball else _REST_SCENES))
    screens = list(dict.fromkeys(scene.keys for scene in scenes))
    pictures = dict.fromkeys(
        filter(None, (scene.stimulus.picture_named(scene.picture) for scene in scenes))
    )
    heard = isinstance(planned.stimulus, Sounds)
    return {
        "flashes": not (heard or stage.is_rest),
        "timing": timing_text(planned.timing, heard=heard),
        "n_cycles": short.cycles,
        "n_flashes": n_flashes,
        "screens": [_drawn(member, keys, planned.stimulus) for keys in screens],
        "script": {
            "scenes": [_played(each, screens.index(each.keys), list(pictures)) for each in scenes],
            "pictures": [picture_address(member, picture) for picture in pictures],
        },
        "sounds": _sounds(member, planned),
        "extent_deg": extent_deg(scenes[0].keys, planned.stimulus),
        "viewing": VIEWING,
        "flicker": flicker_warnings(alone),
    }


def _played(scene: Scene, screen: int, pictures: Sequence[Picture]) -> dict[str, Any]:
    lit, flash = set(scene.lit), scene.flash
    overlay = scene.stimulus.picture_named(scene.picture)
    caption = _CAPTIONS.get(scene.kind, scene.kind)
    if flash:
        place = flash.role.title() if flash.role else f"Step {flash.step}, cycle {flash.cycle}"
        place = "At random" if flash.chosen_by else place
        caption = f"{place}: {' '.join(scene.lit)}"
    return {
        "kind": scene.kind,
        "ms": round(scene.duration_s * 1000, 3),
        "screen": screen,
        "lit": [place for place, key in enumerate(scene.keys) if lit.intersection(key.symbols)],
        "symbols": scene.lit if flash else (),
        "picture": None if overlay is None else pictures.index(overlay),
        "framed": scene.keys.index(scene.framed) if scene.framed else None,
        "cross": scene.cross or scene.kind == "fixation",
        "central": scene.central,
        "prompt": scene.prompt,
        "caption": caption,
    }


def _sounds(member: Member, planned: PlannedRun) -> list[tuple[str, str, str]]:
    """Each symbol, then its sound as a station plays it or else why there is none."""
    stimulus, store, sounds = planned.stimulus, StudyStore(member.study), []
    if not isinstance(stimulus, Sounds):
        return []
    for symbol in planned.paradigm.symbols[:MOST_SOUNDS]:
        sound = stimulus.sounds[symbol]
        try:
            file = next(iter(sound.files), None)
            samples = sound.render(file, planned.timing.on_s, store, SOUND_RATE_HZ)
        except InputError as error:
            sounds.append((symbol, "", str(error)))
        else:
            wav = encode_wav(samples[: LONGEST_SOUND_S * SOUND_RATE_HZ], SOUND_RATE_HZ)
            sounds.append((symbol, _inline("audio/wav", wav), ""))
    return sounds


def _drawn(member: Member, keys: Sequence[Key], stimulus: Stimulus) -> dict[str, Any]:
    variant = next(stimulus.variants(0))
    on_keys = [stimulus.picture_on(key, lit=True, variant=variant) for key in keys]
    boxes = key_boxes(keys, stimulus, (WIDTH, HEIGHT), VIEWING)
    styles = {name: _css(colour) for name, colour in vars(stimulus.palette).items()}
    is_fixed = any(stimulus.picture_on(key, lit=False, variant=variant) for key in keys)
    styles["dimmed"] = str(stimulus.brightness(lit=False) if is_fixed else 0)
    styles["opacity"] = str(stimulus.brightness(lit=True))
    addresses = {each: picture_address(member, each) for each in set(on_keys) if each}
    return {
        "style": "; ".join(f"--{name.replace('_', '-')}: {css}" for name, css in styles.items()),
        "width": WIDTH,
        "height": HEIGHT,
        "keys": [
            _key(key, box, labelled=stimulus.shows_label(key))
            | {"picture": addresses[picture] if picture else ""}
            for key, box, picture in zip(keys, boxes, on_keys, strict=True)
        ],
    }


def _key(key: Key, box: Box, *, labelled: bool) -> dict[str, Any]:
    x, y = box.left + box.width / 2, box.top + box.height / 2
    lines = key.label.split("\n")
    size = min(0.6 * box.height / len(lines), 1.4 * box.width / max(1, *map(len, lines)))
    first = y - 0.55 * size * (len(lines) - 1)
    placed = [(round(first + 1.1 * size * row), line) for row, line in enumerate(lines)]
    return box._asdict() | {"x": round(x), "size": round(size), "lines": placed * labelled}


def _css(colour: Rgb | None) -> str:
    return "transparent" if colour is None else f"#{bytes(colour).hex()}"


def _inline(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
