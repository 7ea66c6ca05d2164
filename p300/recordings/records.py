"""What a station writes into a run file. Times ending in `_s` are on the sample clock."""

from dataclasses import dataclass
from typing import Annotated, Literal
from uuid import UUID

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from p300.arrays import Floats
from p300.recordings.electrodes import Electrodes
from p300.recordings.run import BRIDGED_S, ChosenBy, Eyes, Role

Source = Literal["device", "simulated", "replayed", "imported"]
Outcome = Literal["complete", "interrupted"]
Flips = Literal["waits", "queues", "variable", "unsynced", "virtual"]

SensorKind = Literal["trigger", "photodiode"]

MAX_SENSORS = 16
MAX_CHANNELS = 512
MAX_COUNT = 99_999
MAX_RATE_HZ = 20_000

# Far beyond any recording, and small enough that no sum or square of them overflows.
Seconds = Annotated[float, Field(ge=-1e12, le=1e12)]
Count = Annotated[int, Field(gt=-(2**63), lt=2**63)]


class Entry(BaseModel):
    """Unknown fields are ignored, so a later release can add some without a new format."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


def _is_unused(value: object) -> bool:
    """Runs with no hardware triggers are written without their fields."""
    return not value


class Sensor(Entry):
    """A channel that records triggers or light. It is kept apart from the EEG.

    expected: the station counts on it to show every flash.
    """

    name: str
    kind: SensorKind
    expected: bool = False
    gives_onsets: bool = False


class Edge(Entry):
    """What one `Sensor` showed of a flash.

    lag_s: the onset by its edge less that by the clock; None if it had no edge.
    extra: the edges since the last flash that belong to none.
    lost: samples were lost where the edge was due.
    """

    lag_s: Seconds | None
    code: Count | None = None
    extra: Count = 0
    lost: bool = False


class Viewing(Entry):
    """How large the subject saw the speller.

    screen_width_cm: of the whole screen's picture. distance_cm: from the eyes to its centre.
    px_per_cm, width_px, height_px: of the window, which may be smaller than the screen.
    """

    screen_width_cm: float = Field(gt=0, le=1e6)
    distance_cm: float = Field(gt=0, le=1e6)
    px_per_cm: float = Field(gt=0, le=1e6)
    width_px: Count
    height_px: Count


class SoundOutput(Entry):
    """Where a run's sounds were played.

    device: empty for the system's default output. buffer: the samples handed over at a time.
    delay_s: already added to every flash's onset; None if it was never measured.
    """

    device: str
    buffer: Count
    delay_s: Seconds | None

    @property
    def summary(self) -> str:
        delay = "not measured" if self.delay_s is None else f"{1000 * self.delay_s:.1f} ms"
        return f"{self.device or 'default output'}, delay {delay}"


class SoundFaults(Entry):
    """What went wrong with a run's sound.

    underruns: how often the sound card ran out of samples. unplugged: its device went away.
    """

    underruns: Count = 0
    unplugged: bool = False

    @property
    def problems(self) -> list[str]:
        ran_dry = f"the sound card ran out of samples (underruns: {self.underruns})"
        gone = "a sound device was unplugged, so sounds may have gone unheard"
        return [ran_dry] * bool(self.underruns) + [gone] * self.unplugged


class Header(Entry):
    """Opens the file. `position` is the run's place in the session's plan, from 1."""

    kind: Literal["header"] = "header"
    run_id: UUID
    session_id: UUID
    position: int = Field(ge=1)
    channels: tuple[str, ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    rate_hz: float = Field(ge=1e-6, le=MAX_RATE_HZ)
    source: Source
    board: str
    software: str
    started_at: AwareDatetime
    display_delay_s: Seconds = 0.0  # Already added to every flash's onset.
    sensors: tuple[Sensor, ...] = Field(default=(), max_length=MAX_SENSORS, exclude_if=_is_unused)
    sends_codes: bool = Field(default=False, exclude_if=_is_unused)  # To a trigger box.
    viewing: Viewing | None = Field(default=None, exclude_if=_is_unused)
    sound: SoundOutput | None = Field(default=None, exclude_if=_is_unused)
    electrodes: Electrodes = Field(default=Electrodes(), exclude_if=_is_unused)
    bridged_s: float = Field(default=BRIDGED_S, ge=0, le=0.25)  # A file without it reads as 0.


class FlashShown(Entry):
    """A flash. `clock_s` is the station's own clock at the flip, or when its sound was heard.

    sounds: the names of the files that it played.
    picture: the name of the one that was laid over the lit keys.
    marked: a marker was sent to the board for it.
    code: what the trigger box was given for it.
    edges: one for each of the header's sensors.
    clock_onset_s: where the clock put it, in a run that takes `onset_s` from a sensor.
    role: set in an oddball. response_s: set where a table gave it in place of key presses.
    chosen_by: as in `Flash`. n_scored: how many of the selection's flashes that posterior held.
    """

    kind: Literal["flash"] = "flash"
    onset_s: Seconds
    duration_s: Seconds | None
    selection: Count
    step: Count
    cycle: Count
    lit: tuple[str, ...] = Field(min_length=1)
    target: str | None
    picture: str | None = Field(default=None, exclude_if=_is_unused)
    clock_s: float | None = None
    late: bool = False
    marked: bool = False
    sounds: tuple[str, ...] = Field(default=(), exclude_if=_is_unused)
    code: Count | None = Field(default=None, exclude_if=_is_unused)
    edges: tuple[Edge, ...] = Field(default=(), max_length=MAX_SENSORS, exclude_if=_is_unused)
    clock_onset_s: Seconds | None = Field(default=None, exclude_if=_is_unused)
    role: Role | None = Field(default=None, exclude_if=_is_unused)
    response_s: Seconds | None = Field(default=None, exclude_if=lambda value: value is None)
    chosen_by: ChosenBy | None = Field(default=None, exclude_if=_is_unused)
    n_scored: Count = Field(default=0, exclude_if=_is_unused)


class Marker(Entry):
    """Where the board put a flash's marker. It is a cross-check, and places nothing."""

    kind: Literal["marker"] = "marker"
    flash: int = Field(ge=0)
    sample: int = Field(ge=0, lt=2**63)


class Score(Entry):
    """The live score of a flash. `flash` counts the run's flashes from 0."""

    kind: Literal["score"] = "score"
    flash: int = Field(ge=0)
    value: float
    problem: str | None = None


class StepDecision(Entry):
    """The symbols left after a step; none when the step ended as "not detected"."""

    kind: Literal["step"] = "step"
    selection: int
    step: int
    symbols: tuple[str, ...]
    flashes_used: int
    cycles_used: int


class Decision(Entry):
    """The end of a selection. `symbol` is None for "not detected", and when it is `idle`.

    idle: the rule found no sign that the subject attended to anything.
    """

    kind: Literal["decision"] = "decision"
    selection: int
    symbol: str | None
    flashes_used: int
    confidence: float | None = None
    steps: tuple[StepDecision, ...] = ()
    idle: bool = Field(default=False, exclude_if=_is_unused)


class Span(Entry):
    """A selection that was shown to its end, from its cue to the end of the pause after it."""

    kind: Literal["span"] = "span"
    selection: int
    started_s: Seconds
    ended_s: Seconds


class Abandoned(Entry):
    """A selection that was broken off. It trains nothing and counts in no figure."""

    kind: Literal["abandoned"] = "abandoned"
    selection: int


class KeysWatched(Entry):
    """The subject's key presses are recorded in this run.

    window_s: how long after an onset a press answers that stimulus. None if the flashes hold
    their own response times.
    """

    kind: Literal["keys"] = "keys"
    window_s: tuple[Seconds, Seconds] | None


class Press(Entry):
    """The response key went down. error_s: how far `at_s` may be from the key's own time."""

    kind: Literal["press"] = "press"
    at_s: Seconds
    error_s: Seconds = 0.0


class ReportedCount(Entry):
    """How many targets the subject says that they counted."""

    kind: Literal["count"] = "count"
    count: int = Field(ge=0, le=MAX_COUNT)


class Rested(Entry):
    """A stretch of rest, from its start to a pause or its end."""

    kind: Literal["rest"] = "rest"
    started_s: Seconds
    ended_s: Seconds
    eyes: Eyes


TaskEntry = KeysWatched | Press | ReportedCount | Rested


class Note(Entry):
    """Words from the operator."""

    kind: Literal["note"] = "note"
    text: str


class Doubt(Entry):
    """How far one cause may have put a run's worst flash from its true onset.

    A delay that all flashes share does not count.
    measured: the error was measured against a recorded trigger, which overrules estimates.
    """

    error_s: float = Field(ge=0, le=1e12)
    reason: str
    measured: bool = False


class DisplayTiming(Entry):
    """What a station found out about its display.

    flips: a flip waits for the refresh, queues its frame for it, starts one on a monitor of
        variable refresh, or keeps step with none. A virtual screen has no monitor.
    refresh_hz: as measured; of a variable refresh, the fastest.
    doubt_s: how long after its logged onset a flash may have appeared, where that is unknown.
    """

    flips: Flips
    reported_hz: float | None = None
    refresh_hz: float | None = None
    doubt_s: float = Field(default=0.0, ge=0, le=1e12)

    @property
    def doubt(self) -> Doubt | None:
        if not self.doubt_s:
            return None
        reason = {
            "variable": "the monitor's refresh is variable",
            "unsynced": "flips did not wait for the monitor's refresh",
        }.get(self.flips, "some flips were out of step with the monitor's refresh")
        return Doubt(error_s=self.doubt_s, reason=reason)

    @property
    def problem(self) -> str | None:
        """Why the run is flagged, if it is."""
        if (doubt := self.doubt) is None:
            return None
        late_ms = 1000 * doubt.error_s
        return f"{doubt.reason}, so flashes may have appeared up to {late_ms:.0f} ms late"

    @property
    def summary(self) -> str:
        """Such as "59.94 Hz, vsync"."""
        words = {"waits": "vsync", "queues": "vsync, queued", "unsynced": "no vsync"}
        rate = f"{self.refresh_hz:.2f} Hz, " if self.refresh_hz else ""
        return rate + words.get(self.flips, self.flips)


class End(Entry):
    """Closes the file. A file without one was interrupted."""

    kind: Literal["end"] = "end"
    outcome: Outcome
    reason: str = ""
    measured_rate_hz: float | None = None
    late_frames: int = 0
    display: DisplayTiming | None = None
    sound: SoundFaults | None = Field(default=None, exclude_if=_is_unused)
    codes_unsent: Count = Field(default=0, exclude_if=_is_unused)
    box_failure: str = Field(default="", exclude_if=_is_unused)
    doubts: tuple[Doubt, ...] = ()


JsonEntry = Annotated[
    Header
    | FlashShown
    | Marker
    | Score
    | StepDecision
    | Decision
    | Span
    | Abandoned
    | Note
    | End
    | TaskEntry,
    Field(discriminator="kind"),
]


@dataclass(frozen=True, eq=False)
class Samples:
    """A block of signal. Samples between the last block and `first_sample` were lost.

    samples_uv: shape (n_channels, n_samples), stored as 32-bit floats.
    arrival_s: the station's own clock when the block arrived.
    """

    first_sample: int
    arrival_s: float
    samples_uv: Floats


@dataclass(frozen=True, eq=False)
class AuxSamples:
    """A block of the header's sensors, in their own units, numbered as the EEG is.

    values: shape (n_sensors, n_samples), stored as 64-bit floats, which keep every bit of a code.
    """

    first_sample: int
    values: Floats


@dataclass(frozen=True)
class ModelUse:
    """From this selection on, the station decoded with this model file.

    The file travels inside the run, so the run can be replayed wherever the model was trained.
    first_sample: how many samples the speller had been given when it took the model.
    """

    selection: int
    first_sample: int
    model_file: bytes


Record = JsonEntry | Samples | AuxSamples | ModelUse
