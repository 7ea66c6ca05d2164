"""Markers in channels that are no obvious trigger line, and the choice of such a channel."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from p300.errors import InputError
from p300.recordings.formats.source import CODES, TRIGGER, LeftOut, Marker, Source
from p300.recordings.formats.triggers import line_levels, line_markers
from p300.recordings.run import Recording

MAX_PINS = 16
_MOST_PER_SECOND = 40  # No display flashes faster, but counters and sensors change faster.
_MOST_CODES = 256
_CHOSEN = "gives the markers"


def marker_candidates(source: Source) -> tuple[Marker, ...]:
    """The markers that `--markers-from` would find in the other channels that were left out."""
    found: list[Marker] = []
    recording = source.recording
    origins = {marker.origin for marker in source.markers}
    for line in source.left_out:
        is_read = line.name in origins or (source.flashes and line.routine)  # Such as a lit key.
        if line.kind not in (TRIGGER, CODES) and not line.bad and not is_read:
            with suppress(InputError):  # Too many to be markers.
                markers = line_markers(line, recording.rate_hz)
                n_codes = len({marker.code for marker in markers})
                is_sparse = len(markers) <= _MOST_PER_SECOND * max(1, recording.duration_s)
                if is_sparse and n_codes <= min(_MOST_CODES, len(markers) / 2):
                    found += markers
    return tuple(found)


def with_markers_from(source: Source, origin: str) -> tuple[Source, str]:
    """The source with the markers of a channel, and the origin that they have in it.

    The channel leaves the EEG. `origin` is its name or a word that only its name has, such as D11.
    Several, joined by commas or plus signs, are the bits of one code, the lowest first.
    With no such channel the source is unchanged, since a stream or a table may have that name.
    """
    recording = source.recording
    if any(marker.origin.casefold() == origin.casefold() for marker in source.markers):
        return source, origin
    known = [*(line.name for line in source.left_out), *recording.channels]
    whole = _find(origin, known)
    found = [whole] if whole else [_find(part, known) for part in re.split("[,+]", origin)]
    names = list(dict.fromkeys(filter(None, found)))
    if len(names) < len(found):
        return source, origin
    if len(names) > MAX_PINS:
        raise InputError(f"--markers-from joins more than the limit of {MAX_PINS} channels")
    lines = {line.name: line for line in source.left_out}
    for name, values in zip(recording.channels, recording.samples_uv, strict=True):
        if name in names:
            lines[name] = LeftOut(name, _CHOSEN, values)
    line = lines[names[0]]
    if len(names) > 1:
        line = _as_bits([lines[name] for name in names], recording.rate_hz)
    elif line.kind != CODES:
        line = replace(line, kind=TRIGGER)
    markers = line_markers(line, recording.rate_hz)
    if not markers:
        raise InputError(f"has no markers in {line.name!r}, which has no clear pulses or codes")
    kept = (marker for marker in source.markers if marker.origin != line.name)
    return replace(
        source,
        recording=without_channels(recording, names),
        markers=tuple(sorted([*kept, *markers], key=lambda marker: marker.onset_s)),
        left_out=tuple((lines | {line.name: line}).values()),
    ), line.name


def without_channels(recording: Recording, names: Sequence[str]) -> Recording:
    rows = [row for row, name in enumerate(recording.channels) if name not in names]
    if len(rows) == len(recording.channels):
        return recording
    if not rows:
        raise InputError(f"has no EEG channels besides {', '.join(names)}")
    channels = tuple(recording.channels[row] for row in rows)
    return Recording(recording.samples_uv[rows], recording.rate_hz, channels)


def _find(wanted: str, names: Sequence[str]) -> str | None:
    wanted = wanted.strip()
    word = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])", re.IGNORECASE)
    for fits in (wanted.__eq__, word.fullmatch, word.search):
        if wanted and len(found := list(filter(fits, names))) == 1:
            return found[0]
    return None


def _as_bits(pins: Sequence[LeftOut], rate_hz: float) -> LeftOut:
    codes = np.zeros(len(pins[0].values))
    for bit, pin in enumerate(pins):
        levels, rest = line_levels(pin, rate_hz)
        codes += (levels != rest) * 2**bit
    return LeftOut(" + ".join(pin.name for pin in pins), _CHOSEN, codes, CODES, routine=True)
