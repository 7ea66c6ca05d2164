"""Whether the flashes of a table can be those of a recording, and if not, why."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from p300.errors import InputError
from p300.recordings.run import Flash, Recording

# Past the end of the signal, a longer wait between two flashes means that an onset is wrong.
_LONGEST_WAIT_S = 10.0
_UNIX_TIMES_FROM = 5e8  # The year 1985.


def check_fit(
    flashes: Sequence[Flash], recording: Recording, eeg_name: str, lines: Sequence[int] = ()
) -> list[str]:
    """Refuse flashes that cannot be this signal's, but let it end during the last selection."""
    end_s = recording.duration_s
    recorded = {flash.selection for flash in flashes if 0 <= flash.onset_s < end_s}
    outside = sorted(
        (flash.onset_s, flash.selection, row)
        for row, flash in enumerate(flashes)
        if not 0 <= flash.onset_s < end_s
    )
    previous_s = end_s
    for onset_s, selection, row in outside:
        if onset_s < 0 or selection not in recorded or onset_s - previous_s > _LONGEST_WAIT_S:
            raise InputError(
                (f"line {lines[row]}: " if lines else "")
                + f"onset {onset_s:.12g} is outside {eeg_name}, which lasts {end_s:g} s "
                f"({len(outside)} of {len(flashes)} flashes are); "
                + _likely_cause(sorted(flash.onset_s for flash in flashes), recording)
            )
        previous_s = onset_s
    if outside:
        return [f"the recording ends at {end_s:g} s, before the last {len(outside)} of the flashes"]
    last = max(flashes, key=lambda flash: flash.onset_s)
    if last.onset_s + (last.duration_s or 0) > end_s:
        return [f"the recording ends at {end_s:g} s, during the last flash"]
    return []


def _likely_cause(onsets: Sequence[float], recording: Recording) -> str:
    end_s, first, last = recording.duration_s, onsets[0], onsets[-1]
    wanted = "seconds from the first sample"
    if first > _UNIX_TIMES_FROM:
        return f"the onsets look like Unix times, but must be {wanted}"
    interval = median([b - a for a, b in pairwise(onsets)] or [last])
    if first >= 0 and interval > _LONGEST_WAIT_S and median(onsets) > end_s:
        per_second = {"milliseconds": 1e3, "sample numbers": recording.rate_hz}
        units = [unit for unit, count in per_second.items() if last / count <= end_s]
        if units or last / 1e6 <= end_s:
            units.sort(key=per_second.__getitem__)  # The one that fills the recording comes first.
            return (
                f"the onsets look like {' or '.join(units) or 'microseconds'}, but must be {wanted}"
            )
    if first < 0 or (first >= end_s and last - first < end_s):
        return f"the onsets seem to count from another moment, but must be {wanted}"
    return (
        "check that the two files belong together, that the recording is whole and that onsets "
        f"are {wanted}"
    )
