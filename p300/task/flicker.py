"""Estimate whether a stage flashes in the range that WCAG 2.3.1 advises against.

That is more than three flashes in a second, over more than 0.006 sr of any 10° field. A flash is a
change of a tenth in relative luminance whose darker side is below 0.8, or one to or from a
saturated red. Passing makes nothing safe for a person with photosensitive epilepsy.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice

import numpy as np
from numpy.typing import ArrayLike, NDArray

from p300.arrays import Floats
from p300.errors import InputError
from p300.media.store import NO_FILES, Store
from p300.paradigms.adaptive import Adaptive
from p300.paradigms.base import Key, Lit, Paradigm
from p300.protocols.drafts import ProtocolDraft
from p300.recordings.records import Viewing
from p300.stimuli.base import Stimulus
from p300.stimuli.geometry import Box, key_boxes, length_of, steps_of
from p300.stimuli.picture import Picture, picture_pixels

MOST_FLASHES = 3  # In any one second.
MOST_AREA_SR = 0.006
FIELD_DEG = 10
# A 24-inch screen, for where the real one is not known.
TYPICAL = Viewing(screen_width_cm=53, distance_cm=60, px_per_cm=36.2, width_px=1920, height_px=1080)

LETTER_INK = 0.14  # Of the square of a key's height: a little more than a W covers.
_LABEL_INK = 0.3  # Of its key, however long the label is.
_N_FLASHES = 2000  # Orders are random, so the worst second is sought among this many.
_MOST_TRIED = 24  # Of a paradigm's screens, and of the seconds on each.
_SRGB_TO_XYZ = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)


@dataclass(frozen=True)
class Flicker:
    """The worst second of a stage.

    n_flashes: the most at one place.
    general_sr, red_sr: the largest area of one field in which luminance, or red, flashes too often.
    """

    n_flashes: int
    general_sr: float
    red_sr: float

    @property
    def is_hazard(self) -> bool:
        return max(self.general_sr, self.red_sr) > MOST_AREA_SR


def flicker_warnings(
    protocol: ProtocolDraft, viewing: Viewing | None = None, store: Store = NO_FILES
) -> list[str]:
    """A warning for each set of stages that flash alike, and beyond the guideline.

    A picture that is not in the store counts as a flash of luminance over its whole key.
    """
    alike: dict[tuple[str, str | None, float], list[int]] = {}
    for number, stage in enumerate(protocol.stages):
        known = stage.stimulus is None or stage.stimulus in protocol.stimuli
        if known and stage.shown_paradigm in protocol.paradigms:
            interval_s = (stage.timing or protocol.timing).shortest_interval_s
            alike.setdefault((stage.shown_paradigm, stage.stimulus, interval_s), []).append(number)
    warnings = []
    for (name, _, interval_s), numbers in alike.items():
        stages = [protocol.stages[number] for number in numbers]
        stimulus = protocol.stimulus_of(stages[0])
        found = flicker(protocol.paradigms[name], stimulus, interval_s, viewing or TYPICAL, store)
        if found.is_hazard:
            warnings.append(_warning([stage.name for stage in stages], found, viewing))
    return warnings


def flicker(
    paradigm: Paradigm,
    stimulus: Stimulus,
    interval_s: float,
    viewing: Viewing = TYPICAL,
    store: Store = NO_FILES,
) -> Flicker:
    """interval_s: from one flash to the next. Pauses between selections are ignored."""
    in_a_second = int(np.ceil(round(1 / interval_s, 6)))
    picture_shares = cache(lambda picture: _picture_shares(picture, stimulus, store))
    n_flashes, worst_sr = 0, np.zeros(2)
    for step, remaining in islice(steps_of(paradigm), _MOST_TRIED):
        keys = paradigm.keys(step, remaining)
        boxes = key_boxes(keys, stimulus, (viewing.width_px, viewing.height_px), viewing)
        places = list(dict.fromkeys(boxes))
        at = [places.index(box) for box in boxes]
        counts = _counts(paradigm, step, remaining, keys, at, in_a_second)
        n_flashes = max(n_flashes, int(counts.max()))
        too_often = counts > MOST_FLASHES
        if not too_often.any():
            continue
        shares = np.zeros((len(places), 2))
        for key, box, place in zip(keys, boxes, at, strict=True):
            shares[place] = np.maximum(shares[place], _shares(key, box, stimulus, picture_shares))
        edges = np.array(places, float) / (viewing.distance_cm * viewing.px_per_cm)
        seconds = np.unique(too_often[too_often.any(axis=1)], axis=0)
        for own in seconds[np.argsort(-seconds.sum(axis=1), kind="stable")[:_MOST_TRIED]]:
            worst_sr = np.maximum(worst_sr, _areas_in_field(edges[own], shares[own]))
    return Flicker(n_flashes, *worst_sr.tolist())


def flashes(before: ArrayLike, after: ArrayLike) -> NDArray[np.bool_]:
    """Whether a change between sRGB colours, shape (..., 3), is a general flash and a red flash.

    The result has shape (..., 2).
    """
    srgb = np.array(np.broadcast_arrays(before, after), float) / 255
    linear = np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    luminance = linear @ _SRGB_TO_XYZ[1]
    general = (np.ptp(luminance, axis=0) >= 0.1) & (luminance.min(axis=0) < 0.8)
    linear += 1e-6  # Black has no chromaticity of its own, so it takes white's.
    xyz = linear @ _SRGB_TO_XYZ.T
    uv = xyz[..., :2] * (4, 9) / (xyz @ (1, 15, 3))[..., None]  # CIE 1976 UCS.
    saturated = (linear[..., 0] >= 0.8 * linear.sum(axis=-1)).any(axis=0)
    return np.stack([general, saturated & (np.linalg.norm(uv[0] - uv[1], axis=-1) > 0.2)], axis=-1)


def _counts(
    paradigm: Paradigm, step: int, remaining: Lit, keys: Sequence[Key], at: list[int], span: int
) -> NDArray[np.int_]:
    """How often each place is lit in each `span` flashes running. Shape (n_spans, n_places)."""
    if isinstance(paradigm, Adaptive):  # Any key may come to be lit as often as the spacing allows.
        return np.full((1, max(at) + 1), -(-span // (paradigm.min_gap + 1)))
    place_of = {symbol: n for key, n in zip(keys, at, strict=True) for symbol in key.symbols}
    order = chain.from_iterable(paradigm.cycles(step, remaining, np.random.default_rng(0)))
    is_lit = np.zeros((_N_FLASHES + 1, max(at) + 1), int)
    for row, lit in enumerate(islice(order, _N_FLASHES), 1):
        is_lit[row, [place_of[symbol] for symbol in lit if symbol in place_of]] = 1
    so_far = is_lit.cumsum(axis=0)
    return so_far[span:] - so_far[:-span]


def _shares(
    key: Key, box: Box, stimulus: Stimulus, picture_shares: Callable[[Picture], Floats]
) -> Floats:
    """The shares of a key that make a general flash and a red flash."""
    palette, area = stimulus.palette, max(box.width * box.height, 1)
    if palette.lit is None:
        return np.zeros(2)
    n_letters = len("".join(key.label.split())) * stimulus.shows_label(key)
    ink = min(n_letters * LETTER_INK * box.height**2 / area, _LABEL_INK)
    shares = ink * flashes(palette.resting or palette.background, palette.lit)
    shares += (1 - ink) * flashes(palette.background, palette.lit_background)
    if pictures := stimulus.pictures_for(key):
        # A picture may be wider than it is high, so it is taken to fill its key.
        shares += np.max([picture_shares(picture) for picture in pictures], axis=0) * (
            min(box.width, box.height) ** 2 / area if all(map(_is_face, pictures)) else 1
        )
    return np.minimum(shares, 1.0, dtype=float)


def _is_face(picture: Picture) -> bool:
    return isinstance(picture, str)


def _picture_shares(picture: Picture, stimulus: Stimulus, store: Store) -> Floats:
    try:
        pixels = picture_pixels(picture, store)
    except InputError:
        return np.array([1.0, 0.0])
    pixels = pixels[:: 1 + len(pixels) // 64, :: 1 + pixels.shape[1] // 64].astype(float)
    ground = np.array(stimulus.palette.background)
    change = (pixels[..., :3] - ground) * pixels[..., 3:] / 255
    before, after = (ground + change * stimulus.brightness(lit=lit) for lit in (False, True))
    return np.asarray(flashes(before, after).mean(axis=(0, 1)))


def _areas_in_field(boxes: Floats, shares: Floats) -> list[float]:
    """The most that a square field holds, for each column of shares.

    boxes: left, top, width and height, in viewing distances, so that areas are in steradians.
    """
    field = length_of(FIELD_DEG)
    overlaps = []
    for low, high in zip(boxes[:, :2].T, (boxes[:, :2] + boxes[:, 2:]).T, strict=True):
        starts = np.unique([low, high - field])[:, None]  # The fullest field touches an edge.
        overlaps.append((np.minimum(high, starts + field) - np.maximum(low, starts)).clip(0))
    return [float(((overlaps[0] * share) @ overlaps[1].T).max()) for share in shares.T]


def _warning(names: list[str], found: Flicker, viewing: Viewing | None) -> str:
    listed = ", ".join(f"“{name}”" for name in names[:3])
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    is_red = found.red_sr > MOST_AREA_SR
    area_sr = found.red_sr if is_red else found.general_sr
    screen = "on this screen" if viewing else "on a 24-inch screen at 60 cm"
    return (
        f"In {listed}{more}, one place can flash {'saturated red ' * is_red}{found.n_flashes} "
        f"times in a second, over about {area_sr / MOST_AREA_SR:.1f} times the area that the "
        f"guideline on photosensitive seizures (WCAG 2.3.1) allows, {screen}. Slower flashes, "
        f"smaller keys or {'another colour' if is_red else 'less contrast'} would avoid that."
    )
