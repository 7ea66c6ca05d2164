"""Sort a file's channels into EEG, trigger lines and the rest, and give them their names."""

import re
from collections.abc import Sequence
from itertools import islice, zip_longest

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.formats.source import Hints, Marker, Source, numbered_channels, uv_per
from p300.recordings.formats.triggers import status_markers
from p300.recordings.run import Recording

_TRIGGER = re.compile(r"(status|trig(ger)?s?|trg|stim|sti|markers?)[ _\d]*", re.IGNORECASE)
_OTHER = re.compile(
    r"(?<![a-z])(aux|ecg|ekg|emg|misc|gsr|eda|resp|temp|ppg|acc(el(erometer)?)?|gyro(scope)?|"
    r"battery|counter|timestamp)[xyz]?(?![a-z])",
    re.IGNORECASE,
)


def named_source(
    name: str,
    values: Floats,
    rate_hz: float,
    hints: Hints,
    *,
    described: tuple[Sequence[str], Sequence[str], Sequence[str]],
    markers: Sequence[Marker] = (),
    warnings: Sequence[str] = (),
) -> Source:
    """A source from every channel of a file, in which an unstated unit means microvolts.

    described: the channels' labels, types and units, as far as the file gives them.
    """
    numbered = numbered_channels(len(values))
    rows, names, gains, markers = [], [], [], list(markers)
    for row, (number, label, kind, unit) in enumerate(
        islice(zip_longest(numbered, *described, fillvalue=""), len(values))
    ):
        if _TRIGGER.fullmatch(label) or _TRIGGER.fullmatch(kind):
            markers += status_markers(values[row], rate_hz, label or kind)
        elif not _OTHER.search(f"{label} {kind}"):
            rows.append(row)
            names.append(label.strip() or number)
            gains.append(hints.uv_per_number(uv_per(unit) or 1.0))
    if not rows:
        raise InputError("has no EEG channels")
    recording = Recording(values[rows] * np.array(gains)[:, None], rate_hz, tuple(names))
    return Source(recording, tuple(markers), name, tuple(warnings))


def with_channels(recording: Recording, wanted: tuple[str, ...] | None) -> Recording:
    """Keep the wanted channels if the file has them all, or else give its channels these names."""
    names: list[str] = []
    for name in recording.channels:
        names.append(f"{name}-{len(names) + 1}" if name in names else name)
    if wanted and set(wanted) <= set(names):
        rows = [names.index(name) for name in wanted]
        return Recording(recording.samples_uv[rows], recording.rate_hz, wanted)
    if wanted and len(wanted) != len(names):
        raise InputError(
            f"has {len(names)} EEG channels ({', '.join(names[:32])}), but --channels gives "
            f"{len(wanted)} names; give some of these, or a new name for each"
        )
    return Recording(recording.samples_uv, recording.rate_hz, wanted or tuple(names))
