"""The sites of the 10-10 system: their names however spelled, their places and neighbours."""

import math
import re
from collections.abc import Sequence

import numpy as np

from p300.arrays import Bools

Place = tuple[float, float]
"""Seen from above with Cz at the origin: x to the right, y to the nose, and Oz at (0, -1)."""

# Rows of the 10-10 system, in quarters of the way from Cz to Fpz.
_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_OTHER_NAMES = {"A1": "T9", "A2": "T10", "M1": "TP9", "M2": "TP10", "EOG": "FPZ", "VEOG": "FPZ"}
_SITE = re.compile(r"([A-Z]+?)(Z|10|[1-9])")
_DRESSED = re.compile(
    r"(?:EEG[ ._:-]*)?(?P<site>[A-Z]+\d*)[ .]*"
    r"(?:[-_](?P<reference>REF|LE|AVG?|CAR|(?:[AM][12]){1,2}))?"
)
_NEIGHBOURS_WITHIN = 0.8  # Four fifths of the way from Cz to Oz.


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


def standard_name(channel: str) -> str:
    """The usual name of a site, so "EEG FP1-REF" is Fp1 and T3 is T7. Other names are kept.

    A bipolar channel such as "Fz-Cz" is no site.
    """
    dressed = _DRESSED.fullmatch(channel.strip().upper())
    name = _OLD_NAMES.get(dressed["site"], dressed["site"]) if dressed else ""
    if not _is_site(name):
        return channel.strip()
    return name.replace("FP", "Fp").replace("Z", "z")


def reference_in(channel: str) -> str | None:
    """The reference that a name such as "Cz-A1" states."""
    dressed = _DRESSED.fullmatch(channel.strip().upper())
    return dressed["reference"] if dressed and dressed["reference"] != "REF" else None


def known_places(channels: Sequence[str]) -> dict[str, Place]:
    """The places of those channels that are named after a site on the scalp."""
    sites = {channel: standard_name(channel).upper() for channel in channels}
    return {
        channel: place
        for channel, site in sites.items()
        if _is_site(site) and (place := place_of(site))
    }


def neighbours(channels: Sequence[str]) -> Bools:
    """Shape (n_channels, n_channels): which are near each other, with no third between them.

    This is Gabriel's graph, which unlike a triangulation suits a row such as Fz, Cz, Pz too.
    A channel whose place is unknown has no neighbour.
    """
    known = known_places(channels)
    places = np.array([known.get(channel, (np.nan, np.nan)) for channel in channels])
    squares = ((places[:, None] - places) ** 2).sum(axis=2)
    between = np.array([(own + squares < own[:, None] - 1e-9).any(axis=1) for own in squares])
    return np.asarray((squares > 0) & (squares <= _NEIGHBOURS_WITHIN**2) & ~between)


def _is_site(name: str) -> bool:
    site = _SITE.fullmatch(name)
    return site is not None and site[1] in _ROWS
