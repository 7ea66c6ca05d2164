"""How well a station kept time during a run."""

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from p300.recordings.records import DisplayTiming, Doubt, SoundOutput
from p300.recordings.runfile import StationRun
from p300.signal.bridging import count_bridged, crosses_gap
from p300.signal.epochs import GAP, onset_samples
from p300.signal.trigger_timing import TriggerTiming, best_channel, trigger_timing

EPOCH_S = 0.8  # Stands in for the method's epoch where a run was not scored live.
MAX_LATE_SHARE = 0.05
MAX_CROSSING_SHARE = 0.05
MAX_LOST_SHARE = 0.1  # Short losses are bridged and cost no epoch, but so many are a fault.
MAX_RATE_ERROR = 0.01
MAX_ONSET_ERROR_S = 0.02


class RunTiming(BaseModel):
    """A run's frame, gap and marker timing.

    markers_recorded: None where no markers were sent to the board.
    marker_offset_s, marker_jitter_s: mean and standard deviation of marker less flip.
    onset_error_s: how far the worst flash may be from its true onset, apart from a constant
    delay; None where the station made no estimate.
    sound, underruns: None unless the flashes were played as sounds.
    fallbacks: the random flashes that stood in for a late choice; None unless flashes were chosen.
    problems: a sentence for each figure that is out of bounds; empty for a good run.
    """

    model_config = ConfigDict(frozen=True)

    nominal_rate_hz: float
    measured_rate_hz: float | None
    late_frames: int
    late_flashes: int
    gaps: int
    samples_lost: int
    samples_bridged: int = 0
    epochs_crossing_gap: int
    flashes_shown: int
    markers_recorded: int | None
    marker_offset_s: float | None
    marker_jitter_s: float | None
    display_delay_s: float
    onset_error_s: float | None = None
    display: DisplayTiming | None = None
    sound: SoundOutput | None = None
    underruns: int | None = None
    triggers: TriggerTiming | None = None
    fallbacks: int | None = Field(None, exclude_if=lambda count: count is None)
    problems: list[str] = []


def run_timing(station_run: StationRun) -> RunTiming:
    """Measure a run's timing, even if the run was interrupted."""
    recording, shown, end = station_run.run.recording, station_run.shown, station_run.end
    lost = np.ones(recording.n_samples, dtype=bool)
    for line in recording.lines():
        lost &= np.isnan(line)
        if not lost.any():
            break
    late_flashes = sum(flash.late for flash in shown)
    errors_s = _marker_errors_s(station_run)
    timing = RunTiming(
        nominal_rate_hz=recording.rate_hz,
        measured_rate_hz=end.measured_rate_hz if end else None,
        late_frames=max(end.late_frames if end else 0, late_flashes),
        late_flashes=late_flashes,
        gaps=int(np.count_nonzero(np.diff(lost.astype(np.int8), prepend=0) == 1)),
        samples_lost=int(lost.sum()),
        samples_bridged=count_bridged(recording),
        epochs_crossing_gap=_count_crossing(station_run),
        flashes_shown=len(shown),
        markers_recorded=len(errors_s) if any(flash.marked for flash in shown) else None,
        marker_offset_s=float(np.mean(errors_s)) if errors_s else None,
        marker_jitter_s=float(np.std(errors_s)) if len(errors_s) > 1 else None,
        display_delay_s=station_run.header.display_delay_s,
        onset_error_s=_onset_error_s(station_run),
        display=end.display if end else None,
        sound=station_run.header.sound,
        underruns=end.sound.underruns if end and end.sound else None,
        triggers=trigger_timing(station_run.header, shown, end),
        fallbacks=station_run.run.n_fallbacks if station_run.run.followed_response else None,
    )
    return timing.model_copy(update={"problems": _problems(timing, station_run)})


def _onset_error_s(station_run: StationRun) -> float | None:
    """How far a run's worst flash may be misplaced, if its station said."""
    doubts = _standing_doubts(station_run)
    return sum(doubt.error_s for doubt in doubts) if doubts else None


def _standing_doubts(station_run: StationRun) -> list[Doubt]:
    """The largest first. Measurements overrule estimates, but a trigger does not see the screen."""
    if (end := station_run.end) is None:
        return []
    doubts = [doubt for doubt in end.doubts if doubt.measured]
    if doubts and end.display and end.display.doubt and not _light_was_seen(station_run):
        doubts.append(end.display.doubt)
    return sorted(doubts or end.doubts, key=lambda doubt: -doubt.error_s)


def _light_was_seen(station_run: StationRun) -> bool:
    """Whether a photodiode gave or checked the onsets, so that the flips' timing does not count."""
    best = best_channel(trigger_timing(station_run.header, station_run.shown))
    return best is not None and best.kind == "photodiode"


def _marker_errors_s(station_run: StationRun) -> list[float]:
    header = station_run.header
    samples = {marker.flash: marker.sample for marker in station_run.markers}
    return [
        samples[number] / header.rate_hz
        - ((flash.clock_onset_s or flash.onset_s) - header.display_delay_s)
        for number, flash in enumerate(station_run.shown)
        if number in samples
    ]


def _count_crossing(station_run: StationRun) -> int:
    if station_run.scores:
        return sum(score.problem == GAP for score in station_run.scores)
    rate_hz = station_run.header.rate_hz
    onsets = onset_samples([flash.onset_s for flash in station_run.shown], rate_hz)
    ends = onsets + round(EPOCH_S * rate_hz)
    return int(crosses_gap(station_run.run.recording, onsets, ends).sum())


def _problems(timing: RunTiming, station_run: StationRun) -> list[str]:
    problems = []
    n_shown, n_samples = timing.flashes_shown, station_run.run.recording.n_samples
    if timing.late_flashes > MAX_LATE_SHARE * n_shown:
        what = "sounds came late" if timing.sound else "flashes missed their frame"
        problems.append(f"{timing.late_flashes} of {n_shown} {what}")
    if station_run.end and station_run.end.sound:
        problems += station_run.end.sound.problems
    if timing.display and timing.display.problem and not _light_was_seen(station_run):
        problems.append(timing.display.problem)
    if (
        timing.samples_lost > MAX_LOST_SHARE * n_samples
        or timing.epochs_crossing_gap > MAX_CROSSING_SHARE * n_shown
    ):
        problems.append(
            f"{timing.samples_lost} of {n_samples} samples were lost, "
            f"and {timing.epochs_crossing_gap} of {n_shown} epochs cross a gap"
        )
    measured_hz, nominal_hz = timing.measured_rate_hz, timing.nominal_rate_hz
    if measured_hz is not None and abs(measured_hz / nominal_hz - 1) > MAX_RATE_ERROR:
        problems.append(f"the board ran at {measured_hz:.1f} Hz, not {nominal_hz:g} Hz")
    # The last markers of a run that was broken off had no sample to arrive with.
    if station_run.outcome == "complete" and timing.markers_recorded not in (None, n_shown):
        problems.append(
            f"{n_shown} flashes were shown, but {timing.markers_recorded} markers were recorded"
        )
    if (error_s := timing.onset_error_s or 0) > MAX_ONSET_ERROR_S:
        doubts = _standing_doubts(station_run)
        reasons = "; ".join(each.reason for each in doubts if each.error_s >= doubts[0].error_s / 4)
        problems.append(f"flashes may be misplaced by up to {1000 * error_s:.0f} ms: {reasons}")
    return problems + (timing.triggers.problems if timing.triggers else [])
