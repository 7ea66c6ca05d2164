"""Markers from a channel that holds a code at every sample."""

import numpy as np

from p300.arrays import Floats, Ints
from p300.recordings.formats.source import Marker, check_markers

_HARDWARE_BITS = 256  # Above the byte that a trigger port sends.


def trigger_markers(codes: Floats, rate_hz: float, origin: str) -> list[Marker]:
    """A marker for each stretch of one code other than zero. A lost sample counts as zero."""
    codes = np.where(np.isfinite(codes), codes, 0)
    edges = np.flatnonzero(np.diff(codes, prepend=0, append=0))
    starts, stops = edges[:-1], edges[1:]
    coded = codes[starts] != 0
    check_markers(int(coded.sum()))
    return [
        Marker(start / rate_hz, (stop - start) / rate_hz, code_text(codes[start]), origin)
        for start, stop in zip(starts[coded].tolist(), stops[coded].tolist(), strict=True)
    ]


def status_markers(levels: Floats, rate_hz: float, origin: str) -> list[Marker]:
    """Markers from a trigger line, which may rest at a level other than zero.

    The bits of that level belong to the hardware, so they are taken off each code, and what such
    a line holds as the recording opens is its state and no event.
    """
    whole = _held(np.rint(np.nan_to_num(levels, posinf=0, neginf=0)).astype(np.int64))
    values, counts = np.unique(whole, return_counts=True)
    resting = int(values[counts.argmax()])
    if resting and not np.any(whole & resting != resting):
        whole &= ~resting
        whole[: np.argmax(whole != whole[0])] = 0
    elif resting and 0 not in values and counts.max() > 0.75 * len(whole):
        whole[whole == resting] = 0
    return trigger_markers(whole.astype(float), rate_hz, origin)


def _held(levels: Ints) -> Ints:
    """Some converters write a line's level at the first sample and each change, and else zero."""
    written = np.flatnonzero(levels)
    if len(written) < 3 or written[0] != 0 or not np.diff(levels[written]).all():
        return levels
    resting = levels[written].min()
    if resting < _HARDWARE_BITS or np.any(levels[written] & resting != resting):
        return levels
    return np.repeat(levels[written], np.diff(written, append=len(levels)))


def code_text(code: object) -> str:
    """A code as a mapping would spell it: `2`, not `2.0`."""
    if isinstance(code, float | np.floating):
        return str(int(code)) if float(code).is_integer() else str(code)
    return str(code)
