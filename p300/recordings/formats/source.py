"""What every reader takes and gives, and the limits that they share.

A reader does not choose the EEG. It hands over every channel in `Source.recording`, as numbers of
the file, with a `Stated` for each; `channels.named_source` builds this from labels, types and
units. `read_source` then picks the EEG by the one rule in `channels`, scales it to microvolts,
reads the markers off the trigger lines and lists the other channels in `Source.left_out`.
"""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from p300.arrays import Floats
from p300.errors import InputError
from p300.recordings.run import Flash, Recording

MAX_VALUES = 250_000_000
"""Channels times samples in one file: an hour of 64 channels at 1000 Hz fits."""
MAX_CHANNELS = 4096
MAX_MARKERS = 500_000
MAX_RATE_HZ = 1_000_000

SIMULATED = "Simulated EEG"
"""Opens the description of an EEG file that no person gave."""
TRIGGER = "trigger"
"""The type of a hardware trigger line, which may rest at a level other than zero."""
CODES = "codes"
"""The type of a column that a program fills with marker codes, and else with zero or nothing."""
AUXILIARY = "auxiliary"
"""The type of what a layout always has beside its EEG. It is left out with no warning."""

COPY_AGAIN = "copy it again from where it was recorded"
TORN = "is truncated"
"""In every warning that the end of a recording is lost."""
TRUNCATED = f"{TORN}; {COPY_AGAIN}"
UNREADABLE = "cannot be read as EEG; it may be truncated, damaged or of another kind"

_UV_PER_UNIT = {
    **dict.fromkeys(("uv", "muv", "microv", "microvolt", "microvolts"), 1.0),
    **dict.fromkeys(("mv", "milliv", "millivolt", "millivolts"), 1e3),
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-3),
}


class Hints(BaseModel):
    """What a file does not say, or says wrongly.

    unit: of the numbers in the file, whatever its header claims.
    board: BrainFlow's name or number for the board that wrote a text file.
    channels: those to keep, of any type, or else a name for each EEG channel in turn.
    stream: the name or number of the EEG stream in an XDF file, or a MATLAB file's variable.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    rate_hz: float | None = Field(default=None, gt=0, le=MAX_RATE_HZ, allow_inf_nan=False)
    unit: Literal["uV", "mV", "V"] | None = None
    board: str | None = None
    channels: tuple[str, ...] | None = Field(default=None, max_length=MAX_CHANNELS)
    stream: str | None = None

    @field_validator("channels")
    @classmethod
    def _distinct(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names and (not all(names) or len(set(names)) < len(names)):
            raise ValueError("each channel needs a name of its own")
        return names or None

    def uv_per_number(self, declared_uv: float = 1.0) -> float:
        """Microvolts in one of the file's numbers: by `unit` if given, else as the file says."""
        return _UV_PER_UNIT[self.unit.lower()] if self.unit else declared_uv


@dataclass(frozen=True)
class Marker:
    """An event in seconds from the first sample. `origin` is the channel or stream it was in."""

    onset_s: float
    duration_s: float
    code: str
    origin: str


@dataclass(frozen=True)
class Stated:
    """What a file says of one channel.

    kind: its type in the file's own word, or `TRIGGER`, `CODES` or `AUXILIARY`; empty if unstated.
    bad: None if the file has no such mark, good or bad.
    uv: microvolts in one of its numbers, should it be kept.
    """

    kind: str = ""
    bad: bool | None = None
    uv: float = 1.0


@dataclass(frozen=True, eq=False)
class LeftOut:
    """A channel that is not decoded. Its `values` can still give markers.

    reason: such as "marked bad in the file".
    kind: `TRIGGER` or `CODES` if its markers are in `Source.markers`, `AUXILIARY`, or empty.
    routine: nobody would expect it among the EEG, so leaving it out needs no warning.
    """

    name: str
    reason: str
    values: Floats = field(repr=False)
    kind: str = ""
    bad: bool = False
    routine: bool = False


@dataclass(frozen=True, eq=False)
class Source:
    """A file's signal in microvolts and its events, with nothing from its header about a person.

    warnings: each goes on from the file's name. An implausible amplitude is among them.
    flashes: only where the file itself knows which symbols were lit.
    stated: from a reader, one for each channel, or none. `read_source` leaves it empty.
    left_out: set by `read_source`. `candidates.marker_candidates` gives the codes in these.
    """

    recording: Recording
    markers: tuple[Marker, ...]
    format: str
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    flashes: tuple[Flash, ...] = ()
    stated: tuple[Stated, ...] = ()
    left_out: tuple[LeftOut, ...] = ()

    @property
    def is_torn(self) -> bool:
        """Whether a warning says that the end of the recording is lost."""
        return any(TORN in warning for warning in self.warnings)


def uv_per(unit: str) -> float | None:
    """Microvolts in a unit as headers spell it, or None if it is no voltage."""
    return _UV_PER_UNIT.get(unit.strip().casefold().replace("\u03bc", "u"))


def numbered_channels(count: int) -> tuple[str, ...]:
    """Names for the channels of a file that gives none."""
    return tuple(f"EEG {number}" for number in range(1, count + 1))


def check_size(n_channels: int, n_samples: float) -> None:
    """Call with what a header claims, before anything of that size is allocated."""
    if n_channels > MAX_CHANNELS:
        raise InputError(f"claims {n_channels:,} channels, over the limit of {MAX_CHANNELS:,}")
    if n_channels * n_samples > MAX_VALUES:
        raise InputError(
            f"has {n_channels} channels of {n_samples:,.0f} samples, over the limit of "
            f"{MAX_VALUES:,} values; split it into runs"
        )


def check_unpacked(n_bytes: int) -> None:
    """Refuse a packed file once it has yielded more than the largest signal could fill."""
    if n_bytes > 8 * MAX_VALUES:
        raise InputError(
            f"unpacks to more than the limit of {8 * MAX_VALUES:,} bytes; split it into runs"
        )


def check_markers(count: int) -> None:
    if count > MAX_MARKERS:
        raise InputError(f"has {count:,} markers, over the limit of {MAX_MARKERS:,}")
