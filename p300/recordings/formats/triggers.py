"""Markers from a channel that holds a code at every sample."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from p300.arrays import Floats, Ints
from p300.recordings.formats.levels import commonest, levels_of, stretches
from p300.recordings.formats.source import CODES, LeftOut, Marker, check_markers

_NUMBER = re.compile(r"[+-]?[0-9]{1,30}([.,][0-9]{0,30})?([eE][+-]?0*[0-9]{1,2})?")
# Not 1E5, which may be a name, nor 1.000, which may be a thousand.
_FLOAT = re.compile(r"-?\d+(\.(?!\d{3}$)\d+|([.,]\d+)?[eE][+-]\d+)")
HARDWARE_BITS = 256  # Above the byte that a trigger port sends.
_ROUNDING = 0.01  # How far a format's scaling may move a whole code.
_SETTLING_SAMPLES, _SETTLING_S = 2, 0.001  # A bit may lag by the longer of these.


def line_markers(line: LeftOut, rate_hz: float) -> list[Marker]:
    """The markers in a channel that was left out of the EEG."""
    if line.kind != CODES:
        return status_markers(line.values, rate_hz, line.name)
    codes = np.nan_to_num(line.values, posinf=0, neginf=0)
    is_fractional = np.abs(codes - np.rint(codes)).max() > _ROUNDING
    if is_fractional and np.mean(codes == 0) > 0.5:
        return trigger_markers(codes, rate_hz, line.name)  # A program may send any number.
    levels, rest = line_levels(line, rate_hz)
    if rest < 0:  # A program that writes -1 for no event may use 0 as a code.
        shifted = trigger_markers((levels - rest).astype(float), rate_hz, line.name)
        return [replace(marker, code=str(int(marker.code) + rest)) for marker in shifted]
    return level_markers(levels, rest, rate_hz, line.name)


def line_levels(line: LeftOut, rate_hz: float) -> tuple[Ints, int]:
    """A channel's code at each sample, and the one among them that is no event."""
    if line.kind != CODES:
        return _at_rest(_held(levels_of(line.values, rate_hz)))
    # A program leaves the cells between its codes empty, but a column may also log a real line.
    written = levels_of(np.nan_to_num(line.values, posinf=0, neginf=0), rate_hz)
    logged = levels_of(line.values, rate_hz)
    if np.mean(np.isnan(line.values)) < 0.5 and (rest := _resting_level(logged)):
        return logged, rest
    return written, 0


def status_markers(levels: Floats, rate_hz: float, origin: str) -> list[Marker]:
    """Markers from a trigger line, which may rest at a level other than zero."""
    return level_markers(*line_levels(LeftOut(origin, "", levels), rate_hz), rate_hz, origin)


def level_markers(levels: Ints, rest: int, rate_hz: float, origin: str) -> list[Marker]:
    """A marker for each code once its bits have settled, from when the first of them moved."""
    codes = settled(levels ^ rest, rate_hz) ^ rest
    return trigger_markers(np.where(codes == rest, 0, codes).astype(float), rate_hz, origin)


def trigger_markers(codes: Floats, rate_hz: float, origin: str) -> list[Marker]:
    """A marker for each stretch of one code other than zero. A lost sample counts as zero."""
    codes = np.where(np.isfinite(codes), codes, 0)
    starts, lengths = stretches(codes)
    coded = codes[starts] != 0
    check_markers(int(coded.sum()))
    return [
        Marker(start / rate_hz, length / rate_hz, code_text(codes[start]), origin)
        for start, length in zip(starts[coded].tolist(), lengths[coded].tolist(), strict=True)
    ]


def longest_lag(rate_hz: float) -> float:
    """The samples by which one bit of a code may follow another."""
    return max(_SETTLING_SAMPLES, _SETTLING_S * rate_hz)


def settled(levels: Ints, rate_hz: float) -> Ints:
    """Give the samples in which a code's bits were still changing to the code that they became.

    Such a stretch is briefer than the line's usual pulse, and each of its bits is that of the code
    before or the code after. The line must rest at zero.
    """
    starts, lengths = stretches(levels)
    codes = levels[starts]
    check_markers(int(np.count_nonzero(codes)) // 4)  # Each may pass through a few codes.
    if not codes.any():
        return levels
    opens = np.flatnonzero((codes != 0) & (np.concatenate([[0], codes[:-1]]) == 0))
    usual = float(np.median(np.maximum.reduceat(lengths * (codes != 0), opens)))
    brief = (codes != 0) & (lengths < usual)
    brief &= lengths <= longest_lag(rate_hz)
    codes, lengths, brief = (np.pad(each, 1) for each in (codes, lengths, brief))
    for first, count in zip(*stretches(brief), strict=True):
        if brief[first]:
            around = slice(first - 1, first + count + 1)
            _settle(codes[around], lengths[around], usual)
    return np.repeat(codes, lengths)


def _settle(codes: Ints, lengths: Ints, usual: float) -> None:
    """Mend, in place, the brief codes between the first and the last of these."""
    before, after, inner = codes[0], codes[-1], codes[1:-1]
    n_samples = lengths[1:-1].sum()
    if before or after:
        lasting = max(lengths[0] * bool(before), lengths[-1] * bool(after))
        if n_samples <= lasting and not ((inner ^ before) & (inner ^ after)).any():
            inner[:] = after
        return
    # A pulse so short that its settled code is brief too.
    whole = np.flatnonzero(inner == np.bitwise_or.reduce(inner))
    if len(whole) == 1:
        peak = whole[0]
        if n_samples >= usual or (np.delete(lengths[1:-1], peak) < lengths[1 + peak]).all():
            inner[:peak], inner[peak + 1 :] = inner[peak], 0


def _at_rest(levels: Ints) -> tuple[Ints, int]:
    """Take the hardware's own bits off a line, and find the level that it rests at."""
    resting = commonest(levels)
    if not resting:
        return levels, 0
    if not np.any(levels & resting != resting):
        levels = levels & ~resting
        levels[: np.argmax(levels != levels[0])] = 0  # What it holds as it opens is no event.
        return levels, 0
    share = np.mean(levels == resting)
    if share > 0.5 and not resting % HARDWARE_BITS:  # Inputs that are pulled up until pressed.
        return levels ^ resting, 0
    constant = int(np.bitwise_and.reduce(levels))
    if constant >= HARDWARE_BITS:
        levels = levels & ~(constant - constant % HARDWARE_BITS)
    is_pin = np.unique(levels).tolist() == [0, resting]
    if is_pin and (levels[0] == levels[-1] == resting or share > 0.75):  # It is inverted.
        return levels ^ resting, 0
    return levels, _resting_level(levels)


def _resting_level(levels: Ints) -> int:
    """Zero, unless a line hardly ever reads zero and comes back to one level between its codes."""
    resting = commonest(levels)
    share = np.mean(levels == resting)
    rests = share > 0.75 or (share > 0.25 and levels[0] == levels[-1] == resting)
    return resting if rests and np.mean(levels == 0) < 0.05 else 0


def _held(levels: Ints) -> Ints:
    """Some converters write a line's level at the first sample and each change, and else zero."""
    written = np.flatnonzero(levels)
    if len(written) < 3 or written[0] != 0 or not np.diff(levels[written]).all():
        return levels
    resting = levels[written].min()
    if resting < HARDWARE_BITS or np.any(levels[written] & resting != resting):
        return levels
    return np.repeat(levels[written], np.diff(written, append=len(levels)))


def code_text(code: object) -> str:
    """A code as a mapping would spell it: `2`, not `2.0`."""
    if isinstance(code, float | np.floating):
        return str(int(code)) if float(code).is_integer() else str(code)
    return str(code)


def whole_code(text: str) -> str | None:
    """The whole number that a text such as `2.0` or `1E+00` stands for, or None."""
    if not _NUMBER.fullmatch(text):
        return None
    number = Decimal(text.replace(",", "."))
    return str(int(number)) if number == int(number) else None


def with_plain_codes(markers: Sequence[Marker]) -> list[Marker]:
    """Respell `2.0` and `1E+00` as `2` and `1`, except beside codes such as `2.1`."""
    codes = {(marker.origin, marker.code) for marker in markers}
    plain = {(origin, code): whole_code(code) for origin, code in codes if _FLOAT.fullmatch(code)}
    fractional = {origin for (origin, _), code in plain.items() if code is None}
    return [
        replace(marker, code=code)
        if (code := plain.get((marker.origin, marker.code))) and marker.origin not in fractional
        else marker
        for marker in markers
    ]
