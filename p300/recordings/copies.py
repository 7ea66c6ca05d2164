"""Files that hold their flashes twice, such as in a list of events and on a trigger line."""

from collections.abc import Sequence

import numpy as np

from p300.recordings.codes import Code, count_codes, match_codes
from p300.recordings.formats import Marker
from p300.recordings.mapping import Meaning, Rule

_SAME_SAMPLES = 1.5  # A listed event may be rounded to the next sample.

_Events = list[tuple[float, Rule]]


def without_copies(
    markers: Sequence[Marker], rules: Sequence[Rule], rate_hz: float
) -> tuple[Sequence[Marker], list[str]]:
    """Drop each origin that only repeats the one that the mapping fits best, and say so."""
    matched = match_codes(count_codes(markers), rules)
    events: dict[str, _Events] = {}
    for marker in sorted(markers, key=lambda marker: marker.onset_s):
        rule = matched.get(Code(marker.origin, marker.code))
        if rule and rule.meaning is not Meaning.IGNORE:
            events.setdefault(marker.origin, []).append((marker.onset_s, rule))
    if len(events) < 2:
        return markers, []
    best, *others = sorted(events, key=lambda origin: _fit(events[origin]), reverse=True)
    copies = [one for one in others if _repeats(events[one], events[best], _SAME_SAMPLES / rate_hz)]
    said = f"its markers were taken from {best}, and not from {', '.join(copies)} at the same times"
    return [marker for marker in markers if marker.origin not in copies], [said] * bool(copies)


def _repeats(events: _Events, best: _Events, slack_s: float) -> bool:
    """Whether the events are those of `best`, or other labels of them that fit the mapping less."""
    onsets_s, best_s = (np.array([onset_s for onset_s, _ in each]) for each in (events, best))
    following_s = np.append(best_s, np.inf)[np.searchsorted(best_s, onsets_s - slack_s)]
    if (following_s > onsets_s + slack_s).any() or not _rules(events) <= _rules(best):
        return False
    is_same = [rule for _, rule in events] == [rule for _, rule in best]
    return is_same or (len(_rules(best)) > 1 and _fit(events) < _fit(best))


def _fit(events: _Events) -> tuple[int, int]:
    return len(_rules(events)), len(events)


def _rules(events: _Events) -> set[str]:
    return {rule.marker for _, rule in events}
