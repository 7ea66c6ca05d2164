"""List a recording's channels and marker codes, for the coordinator to choose from."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from p300.errors import InputError
from p300.recordings.events import is_flash_table, read_markers
from p300.recordings.formats import Marker, Source, marker_candidates
from p300.recordings.formats.candidates import with_markers_from
from studyserver.transfer.recording_imports.findings import Offer

MAX_CODES_SHOWN = 100  # Of one origin: an 8 by 8 matrix has 16 flashes and 64 cues.
_LONGEST_CODE = 200
_MOST_PINS_JOINED = 4


def possible_markers(source: Source, table: Path | None, origin: str | None) -> list[Marker]:
    """The markers of every column, stream and channel that could give the flashes.

    origin: a channel that the user has named, which may be none of the likely ones.
    """
    markers: list[Marker] = []
    with suppress(InputError):  # Reading the run says what is wrong with its table.
        if table and is_flash_table(table):
            return []
        markers += read_markers(table) if table else ()
    candidates = marker_candidates(source)
    listed = {marker.origin for marker in markers}
    markers += [one for one in source.markers if one.origin not in listed]
    pins = [name for name, codes in _by_origin(candidates).items() if len(codes) == 1]
    joined = " + ".join(pins) if 1 < len(pins) <= _MOST_PINS_JOINED else None
    for wanted in filter(None, (origin, joined)):
        with suppress(InputError):
            marked, name = with_markers_from(source, wanted)
            markers += _of_new_origins(
                (one for one in marked.markers if one.origin == name), markers
            )
    return markers + _of_new_origins(candidates, markers)


def offer_of(source: Source, markers: Iterable[Marker]) -> Offer:
    """source: as it is read before any channel has been ticked or unticked."""
    left_out = {one.name: one.reason for one in source.left_out}
    counted = _by_origin(markers)
    return Offer(
        channels=dict.fromkeys(source.recording.channels, "") | left_out,
        codes={origin: _commonest(codes) for origin, codes in counted.items()},
        n_codes={origin: len(codes) for origin, codes in counted.items()},
    )


def _of_new_origins(markers: Iterable[Marker], known: list[Marker]) -> list[Marker]:
    origins = {marker.origin for marker in known}
    return [marker for marker in markers if marker.origin not in origins]


def _by_origin(markers: Iterable[Marker]) -> dict[str, Counter[str]]:
    counted: dict[str, Counter[str]] = defaultdict(Counter)
    for marker in markers:
        counted[marker.origin][marker.code.strip()] += 1
    return counted


def _commonest(codes: Counter[str]) -> dict[str, int]:
    """Without the codes that a rule would take for a pattern, or that no page could show."""
    plain = re.compile(rf"[^*?]{{1,{_LONGEST_CODE}}}")
    usable = Counter({code: count for code, count in codes.items() if plain.fullmatch(code)})
    return dict(usable.most_common(MAX_CODES_SHOWN))
