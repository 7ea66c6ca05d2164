"""The mean response to each row and column, which a subject may be shown after a run."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats
from p300.errors import InputError
from p300.paradigms.grid import Grid
from p300.protocols.plan import PlannedRun
from p300.recordings.run import Run
from p300.signal.epochs import cut_epochs
from p300.signal.montage import Montage, eye_channels

# The P300 is largest on the midline, towards the back.
_BEST_CHANNELS = ("pz", "cpz", "cz")


@dataclass(frozen=True, eq=False)
class LineAverage:
    """response_uv: shape (n_bins,), or None if none of the line's epochs was usable."""

    name: str
    response_uv: Floats | None
    holds_target: bool


@dataclass(frozen=True, eq=False)
class Averages:
    """times_s: the middle of each bin, from the flash's onset."""

    channel: str
    times_s: Floats
    rows: tuple[LineAverage, ...]
    columns: tuple[LineAverage, ...]


def line_averages(run: Run, planned: PlannedRun) -> Averages:
    """Average one channel by row and by column, filtered and binned as the method does it."""
    grid, recording = planned.paradigm, run.recording
    if not isinstance(grid, Grid):
        raise InputError(f"the paradigm {grid.kind} has no rows and columns to average")
    settings = planned.method.preprocessing
    by_name = {name.casefold(): name for name in recording.channels}
    channel = next((by_name[n] for n in _BEST_CHANNELS if n in by_name), recording.channels[0])
    eyes = eye_channels(recording.channels) if settings.reject_uv else ()
    montage = Montage(used=(channel,), eyes=eyes, rate_hz=recording.rate_hz)
    flashes = sorted(run.flashes, key=lambda flash: flash.onset_s)
    epochs = cut_epochs(recording, np.array([f.onset_s for f in flashes]), settings, montage)
    targets = set(run.targets.values())

    def averaged(noun: str, lines: tuple[tuple[str, ...], ...]) -> tuple[LineAverage, ...]:
        averages = []
        for number, line in enumerate(lines, 1):
            own = np.array([set(flash.lit) == set(line) for flash in flashes], dtype=bool)
            responses_uv = epochs.features_uv[own & epochs.usable, 0]
            mean_uv = responses_uv.mean(axis=0) if len(responses_uv) else None
            averages.append(LineAverage(f"{noun} {number}", mean_uv, not targets.isdisjoint(line)))
        return tuple(averages)

    return Averages(
        channel, settings.times_s, averaged("Row", grid.rows), averaged("Column", grid.columns)
    )
