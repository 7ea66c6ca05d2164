"""A file's trigger lines as a mapping reads them: which line, which bits and which way up."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from p300.arrays import Ints
from p300.recordings.codes import Code, count_codes, list_codes, match_codes, number_in_code
from p300.recordings.copies import without_copies
from p300.recordings.formats import LeftOut, Marker, Source, marker_candidates
from p300.recordings.formats.candidates import with_markers_from
from p300.recordings.formats.levels import stretches
from p300.recordings.formats.triggers import (
    HARDWARE_BITS,
    level_markers,
    line_levels,
    longest_lag,
    settled,
    whole_code,
)
from p300.recordings.mapping import Mapping, Meaning, Rule

_FEWEST_FLASHES = 20  # A sensor may give a few pulses by chance.
_MAX_BITS = 53


def mapped_markers(source: Source, mapping: Mapping) -> tuple[Sequence[Marker], list[str]]:
    """The markers to which the mapping applies, and warnings of how they were found."""
    markers, warnings = _by_mapped_bits(source, mapping)
    if mapping.origin is not None:
        return markers, warnings
    if _n_fitting(markers, mapping.rules):
        markers, notes = without_copies(markers, mapping.rules, source.recording.rate_hz)
        return markers, warnings + notes
    origin = _only_fitting(marker_candidates(source), mapping.rules)
    if origin is None:
        return markers, warnings
    source, _ = with_markers_from(source, origin)
    markers, warnings = _by_mapped_bits(source, replace(mapping, origin=origin))
    warnings.append(f"its markers were taken from {origin}, the one channel with these codes")
    return [marker for marker in markers if marker.origin == origin], warnings


def settle_listed(
    markers: Sequence[Marker], mapping: Mapping, source: Source
) -> tuple[list[Marker], list[str]]:
    """Drop each listed flash whose code, a sample or two later, gained bits and became another.

    A recorder that lists its trigger line's changes as events lists the unsettled codes too.
    """
    rate_hz, lines = source.recording.rate_hz, {line.name for line in source.left_out}
    listed = [marker for marker in markers if marker.origin not in lines]
    listed = [one for one in listed if (mapping.origin or one.origin).lower() == one.origin.lower()]
    rules = match_codes(count_codes(listed), mapping.rules)
    meant = {code: rule for code, rule in rules.items() if rule.meaning is not Meaning.IGNORE}
    listed = [marker for marker in listed if Code(marker.origin, marker.code) in meant]
    listed.sort(key=lambda marker: (marker.origin, marker.onset_s))
    began_s: dict[Marker, float] = {}
    unsettled = set()
    for first, then in pairwise(listed):
        lag = round((then.onset_s - first.onset_s) * rate_hz)
        if first.origin == then.origin and 0 < lag <= longest_lag(rate_hz):
            early, late = number_in_code(first.code), number_in_code(then.code)
            is_flash = meant[Code(first.origin, first.code)].meaning is not Meaning.STARTS
            if is_flash and 0 < early == early & late != late:
                unsettled.add(first)
                began_s[then] = began_s.get(first, first.onset_s)
    kept = [
        replace(marker, onset_s=began_s[marker]) if marker in began_s else marker
        for marker in markers
        if marker not in unsettled
    ]
    said = f"{len(unsettled)} markers were the first bits of the next code, and were joined to it"
    return kept, [said] * bool(unsettled)


def say_candidates(source: Source) -> str:
    """A sentence for a message that finds no flashes, if other channels may hold them."""
    counts = count_codes(marker_candidates(source))
    return f". --markers-from reaches the codes {list_codes(counts, most=6)}" if counts else ""


def _only_fitting(candidates: Sequence[Marker], rules: Sequence[Rule]) -> str | None:
    n_meant = sum(rule.meaning is not Meaning.IGNORE for rule in rules)
    fitting = []
    for origin in dict.fromkeys(marker.origin for marker in candidates):
        own = [marker for marker in candidates if marker.origin == origin]
        if len(own) >= _FEWEST_FLASHES and _n_fitting(own, rules) > n_meant / 2:
            fitting.append(origin)
    return fitting[0] if len(fitting) == 1 else None


def _n_fitting(markers: Sequence[Marker], rules: Sequence[Rule]) -> int:
    """How many rules give a meaning to one of these markers."""
    matched = match_codes(count_codes(markers), rules).values()
    return len({rule.marker for rule in matched if rule.meaning is not Meaning.IGNORE})


def _by_mapped_bits(source: Source, mapping: Mapping) -> tuple[Sequence[Marker], list[str]]:
    markers, warnings = source.markers, []
    origins = {marker.origin for marker in markers}
    for line in source.left_out:
        is_meant = (mapping.origin or line.name).casefold() == line.name.casefold()
        if is_meant and line.name in origins:
            own = [marker for marker in markers if marker.origin == line.name]
            read, notes = _read_line(line, own, mapping.rules, source.recording.rate_hz)
            if notes:
                markers = (*(marker for marker in markers if marker.origin != line.name), *read)
                warnings += notes
    return markers, warnings


def _read_line(
    line: LeftOut, markers: list[Marker], rules: Sequence[Rule], rate_hz: float
) -> tuple[list[Marker], list[str]]:
    """The line's markers, and a note for each way in which they differ from those given."""
    mask = _mapped_bits(markers, rules)
    levels, rest = line_levels(line, rate_hz)
    levels = levels ^ rest
    if not mask or levels.min() < 0:
        return markers, []
    stray = _stray_bits(levels, mask, rate_hz)
    ignored = [_number(rule.marker) for rule in rules if rule.meaning is Meaning.IGNORE]
    spared = np.isin(levels, [code for code in ignored if code & mask])
    read = level_markers(np.where(spared, levels, levels & ~stray), 0, rate_hz, line.name)
    if rest and _n_fitting(read, rules) <= _n_fitting(markers, rules):
        return markers, []
    notes = [f"its trigger line rests at {rest}, so codes count the bits that change"] * bool(rest)
    if stray:
        bits = ", ".join(str(2**bit) for bit in range(_MAX_BITS) if stray >> bit & 1)
        notes.append(
            f"trigger bits that no mapped code uses change on their own, as a button does, and "
            f"were passed over: {bits}"
        )
    return read, notes


def _mapped_bits(markers: Sequence[Marker], rules: Sequence[Rule]) -> int:
    matched = match_codes(count_codes(markers), rules)
    codes = [(rule.marker, rule) for rule in rules] + [(c.text, r) for c, r in matched.items()]
    mask = 0
    for text, rule in codes:
        mask |= _number(text) * (rule.meaning is not Meaning.IGNORE)
    return mask


def _number(text: str) -> int:
    number = int(whole_code(text) or 0)
    return number if 0 < number < 2**_MAX_BITS else 0


def _stray_bits(levels: Ints, mask: int, rate_hz: float) -> int:
    """The bits outside the mask that come and go on their own.

    A bit that rises and falls together with the mapped bits is part of some other code: taking it
    off would make a flash of 5 where 1 is mapped.
    """
    raw, codes = (each[stretches(each)[0]] for each in (levels, settled(levels, rate_hz)))
    others, stray = int(np.bitwise_or.reduce(codes)) & ~mask, 0
    for bit in (2**place for place in range(_MAX_BITS) if others >> place & 1):
        n_alone, n_free, n_tied = _count_pulses(codes, bit, mask)
        _, n_offset, n_exact = _count_pulses(raw, bit, mask)
        is_input = bit >= HARDWARE_BITS > mask and n_alone + n_free >= n_tied
        # A brief press that meets a flash by chance looks like a bit that settles late.
        meets_by_chance = n_alone + n_free > 2 * n_tied and n_offset > n_exact
        if n_free + n_tied and (is_input or meets_by_chance or n_free > 2 * n_tied):
            stray |= bit
    return stray


def _count_pulses(codes: Ints, bit: int, mask: int) -> tuple[int, int, int]:
    """How many of a bit's pulses meet no mapped bit, overlap some, or begin and end with them.

    codes: the line's value in each of its stretches.
    """
    mapped = codes & mask
    changes = np.diff(mapped, prepend=0, append=0) != 0
    lit_before = np.concatenate([[0], np.cumsum(mapped != 0)])
    starts, lengths = stretches(codes & bit)
    on = codes[starts] & bit != 0
    starts, stops = starts[on], (starts + lengths)[on]
    n_lit = lit_before[stops] - lit_before[starts]
    n_tied = int(np.count_nonzero(changes[starts] & changes[stops] & (n_lit == stops - starts)))
    n_alone = int(np.count_nonzero(n_lit == 0))
    return n_alone, len(starts) - n_alone - n_tied, n_tied
