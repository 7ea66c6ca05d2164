"""Stimuli from BCI2000's states, which its own files hold, and so do exports to EDF and MATLAB."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Ints
from p300.recordings.formats.source import Marker, check_markers

States = Callable[[str], Ints | None]
"""Gives a state's value at every sample, or None if the file has no such state."""

STATE_NAMES = (
    *("StimulusCode", "StimulusType", "StimulusBegin", "Flashing", "PhaseInSequence"),
    *("CurrentTarget", "SelectedTarget", "SelectedRow", "SelectedColumn"),
    *("FakeFeedback", "DisplayResults"),
)
_FLASHING = 2  # PhaseInSequence is 1 before a selection's flashes and 3 after them.


@dataclass(frozen=True)
class Stimulus:
    """start: its first sample. attended: None where the file has no StimulusType."""

    start: int
    onset_s: float
    duration_s: float
    code: int
    attended: bool | None
    selection: int


def stimuli_in(state: States, rate_hz: float) -> list[Stimulus]:
    """Each stretch of one StimulusCode, with the selection that it belongs to."""
    codes, begins, attended = map(state, ("StimulusCode", "StimulusBegin", "StimulusType"))
    if codes is not None and (flashing := state("Flashing")) is not None and flashing.any():
        codes = codes * (flashing != 0)
    if codes is None or not codes.any():
        return []
    changes = np.diff(codes, prepend=0, append=0) != 0
    if begins is not None:  # The same code twice running shows only here.
        changes[:-1] |= (np.diff(begins, prepend=0) > 0) & (codes != 0)
    edges = np.flatnonzero(changes)
    starts, stops = (ends[codes[edges[:-1]] != 0] for ends in (edges[:-1], edges[1:]))
    check_markers(len(starts))
    return [
        Stimulus(
            start,
            start / rate_hz,
            (stop - start) / rate_hz,
            int(codes[start]),
            None if attended is None else bool(attended[start]),
            int(selection),
        )
        for start, stop, selection in zip(
            starts.tolist(), stops.tolist(), _selections(state, starts), strict=True
        )
    ]


def code_markers(stimuli: Sequence[Stimulus]) -> list[Marker]:
    return [Marker(s.onset_s, s.duration_s, str(s.code), "StimulusCode") for s in stimuli]


def type_markers(stimuli: Sequence[Stimulus]) -> list[Marker]:
    """`target` or `nontarget` for each stimulus, if any was attended."""
    if not any(stimulus.attended for stimulus in stimuli):
        return []
    return [
        Marker(s.onset_s, s.duration_s, "target" if s.attended else "nontarget", "StimulusType")
        for s in stimuli
    ]


def _selections(state: States, starts: Ints) -> Ints:
    phases, targets = state("PhaseInSequence"), state("CurrentTarget")
    if phases is not None and (phases == _FLASHING).any():
        return np.cumsum(np.diff((phases == _FLASHING).astype(int), prepend=0) > 0)[starts]
    # The pause between two selections is far longer than the wait between two flashes.
    waits = np.diff(starts, prepend=starts[0])
    opens = waits > 3 * np.median(waits)
    if targets is not None and targets[starts].all():
        opens[1:] |= np.diff(targets[starts]) != 0
    return np.cumsum(opens)
