"""Markers as flashes, by the mapping that a user gives."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from p300.errors import InputError
from p300.recordings import plain
from p300.recordings.cells import UNKNOWN
from p300.recordings.codes import Code, count_codes, list_codes, match_codes
from p300.recordings.formats import Marker
from p300.recordings.mapping import Mapping, Meaning, Rule
from p300.recordings.run import Flash
from p300.recordings.structure import UNNUMBERED, number_flashes
from p300.recordings.tables import unlit_targets

# A wait between flashes is a pause if it is longer than both of these.
PAUSE_S = 1.0
PAUSE_INTERVALS = 4

_KINDS = {
    Meaning.TARGET: plain.TARGET,
    Meaning.NON_TARGET: plain.NON_TARGET,
    Meaning.UNKNOWN: plain.UNLABELLED,
}

_Event = tuple[Marker, Rule]


def flashes_from(
    markers: Sequence[Marker], mapping: Mapping
) -> tuple[tuple[Flash, ...], list[str]]:
    """The flashes in order of time, and warnings of what the mapping and the markers lack."""
    markers = from_origin(markers, mapping.origin)
    counts = count_codes(markers)
    rules = match_codes(counts, mapping.rules)
    _check_origins(rules)
    mapped = ((marker, rules.get(Code(marker.origin, marker.code))) for marker in markers)
    events = sorted(
        ((marker, rule) for marker, rule in mapped if rule and rule.meaning is not Meaning.IGNORE),
        key=lambda event: (event[0].onset_s, event[1].meaning is not Meaning.STARTS),
    )
    if all(rule.meaning is Meaning.STARTS for _, rule in events):
        found = f"its codes are {list_codes(counts)}" if counts else "it has no markers"
        raise InputError(f"no marker is a flash under the mapping; {found}")
    warnings = [f"the mapping {warning}" for warning in mapping.warnings]
    warnings += _unmatched(counts, rules, mapping)
    flashes, oddities = (_plain if events[0][1].meaning in _KINDS else _speller)(events)
    if n_shared := sum(a.onset_s == b.onset_s for a, b in pairwise(flashes)):
        oddities.append(f"{n_shared} flashes have the same onset as the one before")
    return flashes, warnings + oddities


def from_origin(markers: Sequence[Marker], origin: str | None) -> Sequence[Marker]:
    if origin is None:
        return markers
    chosen = [marker for marker in markers if marker.origin.casefold() == origin.casefold()]
    if not chosen:
        origins = ", ".join(map(repr, dict.fromkeys(marker.origin for marker in markers)))
        raise InputError(f"has no markers in {origin!r}" + f", only in {origins}" * bool(origins))
    return chosen


def _check_origins(rules: dict[Code, Rule]) -> None:
    """Files often hold their events twice, and each flash would then count twice."""
    origins = defaultdict(set)
    for code, rule in rules.items():
        if rule.meaning is not Meaning.IGNORE:
            origins[rule.marker].add(code.origin)
    for marker, found in origins.items():
        if len(found) > 1:
            raise InputError(
                f"the marker {marker!r} occurs in {' and '.join(map(repr, sorted(found)))}; "
                "choose one with --markers-from, or give it several pins as the bits of one code"
            )


def _unmatched(counts: Counter[Code], rules: dict[Code, Rule], mapping: Mapping) -> list[str]:
    warnings = []
    if left := Counter({code: count for code, count in counts.items() if code not in rules}):
        warnings.append(
            f"{left.total()} markers are not in the mapping and were left out ({list_codes(left)})"
        )
    used = {rule.marker for rule in rules.values()}
    wanted = (rule.marker for rule in mapping.rules if rule.meaning is not Meaning.IGNORE)
    if absent := [marker for marker in wanted if marker not in used]:
        more = f" and {len(absent) - 20} more" if len(absent) > 20 else ""
        warnings.append(f"mapped, but never found: {', '.join(map(repr, absent[:20]))}{more}")
    return warnings


def _plain(events: Sequence[_Event]) -> tuple[tuple[Flash, ...], list[str]]:
    flashes = tuple(
        plain.plain_flash(marker.onset_s, marker.duration_s or None, _KINDS[rule.meaning])
        for marker, rule in events
    )
    counts = Counter(rule.meaning for _, rule in events)
    n_targets, n_others = counts[Meaning.TARGET], counts[Meaning.NON_TARGET]
    if n_targets > n_others > 0:
        swapped = "check that the mapping does not swap them"
        return flashes, [f"{n_targets} targets outnumber {n_others} non-targets; {swapped}"]
    return flashes, []


def _speller(events: Sequence[_Event]) -> tuple[tuple[Flash, ...], list[str]]:
    onsets_s = [marker.onset_s for marker, rule in events if rule.meaning is Meaning.LIGHTS]
    interval_s = median([b - a for a, b in pairwise(onsets_s)] or [0.0])
    pause_s = max(PAUSE_S, PAUSE_INTERVALS * interval_s)
    cued = len(onsets_s) < len(events)
    flashes: list[Flash] = []
    pauses_s = []
    selection, target, begun = 1, None, False
    for marker, rule in events:
        if rule.meaning is Meaning.STARTS:
            selection += begun
            target = next((symbol for symbol in rule.symbols if symbol != UNKNOWN), None)
            begun = False
            continue
        if begun and marker.onset_s - flashes[-1].onset_s > pause_s:
            pauses_s.append(marker.onset_s)
            selection += not cued
        when = (marker.onset_s, marker.duration_s or None)
        flashes.append(Flash(*when, selection, rule.symbols, target, UNNUMBERED, UNNUMBERED))
        begun = True
    warnings = unlit_targets(flashes)
    if not cued:
        warnings.append(
            f"no marker starts a selection, so {selection} were told apart by pauses of over "
            f"{pause_s:.2g} s, and their targets are unknown"
        )
    elif pauses_s:
        warnings.append(
            f"a selection goes on after a pause at {pauses_s[0]:g} s ({len(pauses_s)} such in "
            "all); if another begins there, map its marker to 'starts'"
        )
    return number_flashes(flashes), warnings
