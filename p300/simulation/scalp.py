"""Where channels sit on the head, and how strongly a source shows at each."""

import math
import re
from collections.abc import Sequence
from itertools import chain, count

import numpy as np

from p300.arrays import Floats

Place = tuple[float, float]
"""Seen from above with Cz at the origin: x to the right, y to the nose, and Oz at (0, -1)."""

# Rows of the 10-10 system, in quarters of the way from Cz to Fpz.
_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_OTHER_NAMES = {"A1": "T9", "A2": "T10", "M1": "TP9", "M2": "TP10", "EOG": "FPZ", "VEOG": "FPZ"}
_SITE = re.compile(r"([A-Z]+?)(Z|10|[1-9])")
# Where a lab that runs a speller would put channels that have only numbers, best first.
_LIKELY_SITES = ("Pz", "Cz", "PO7", "PO8", "Fz", "Oz", "P3", "P4")
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def place_of(channel: str) -> Place | None:
    """The place of a 10-20 or 10-10 name, also when written like "EEG Cz-REF"."""
    name = channel.upper().removeprefix("EEG").strip(" ._-").split("-")[0]
    site = _SITE.fullmatch((_OLD_NAMES | _OTHER_NAMES).get(name, name))
    if site is None or site[1] not in _ROWS:
        return None
    row = _ROWS[site[1]]
    if site[2] == "Z":
        return 0.0, row / 4
    # A row runs from the midline to the ring through Fpz, T7 and Oz, which number 7 or 8 is on.
    number = int(site[2])
    out = 1.0 if abs(row) >= 4 else math.ceil(number / 2) / 4
    angle = math.radians(18 * max(-4, min(4, row)))
    side = -1 if number % 2 else 1
    return side * out * math.cos(angle), (1 - out) * row / 4 + out * math.sin(angle)


def places_of(channels: Sequence[str]) -> Floats:
    """Shape (n_channels, 2). Unknown names take the likely sites that are free, then others."""
    named = [place_of(channel) for channel in channels]
    likely = (place for place in map(place_of, _LIKELY_SITES) if place not in named)
    spare = chain(likely, map(_scattered_place, count(1)))
    return np.array([place or next(spare) for place in named])


def spread(places: Floats, centre: Place, width: float) -> Floats:
    """Shape (n_channels,): 1 over a source, falling off as a bell curve."""
    return np.exp(-0.5 * ((places - centre) ** 2).sum(axis=1) / width**2)


def _scattered_place(index: int) -> Place:
    radius = math.sqrt(index * math.sqrt(2) % 1)
    return radius * math.cos(index * _GOLDEN_ANGLE), radius * math.sin(index * _GOLDEN_ANGLE)
