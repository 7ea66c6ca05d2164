"""Where channels sit on the head, and how strongly a source shows at each."""

import math
from collections.abc import Sequence
from itertools import chain, count

import numpy as np

from p300.arrays import Floats
from p300.signal.sites import Place, place_of

# Where a lab that runs a speller would put channels that have only numbers, best first.
_LIKELY_SITES = ("Pz", "Cz", "PO7", "PO8", "Fz", "Oz", "P3", "P4")
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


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
