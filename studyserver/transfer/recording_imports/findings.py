"""An import's settings and its report. They stand apart so that pages need not load the readers."""

from collections import Counter
from collections.abc import Collection
from datetime import date
from uuid import UUID

from pydantic import BaseModel, JsonValue

from studyserver.transfer.recording_imports.file_names import without_names


class Choices(BaseModel):
    """The user's settings for an import.

    hints: the fields of `p300.recordings.formats.Hints`. mapping: the text of a marker mapping.
    meanings, meanings_from: a mapping that was chosen code by code, and where those codes are.
    keep, drop: channels to decode though they would be left out, and the reverse.
    calibration: how many runs of each visit calibrate; by default the first half.
    recorded_on: the day of the visits, whatever the files say.
    consent_on, consent_version: the day of signing and the document, if consent is to be recorded.
    """

    hints: dict[str, JsonValue] = {}
    mapping: str = ""
    markers_from: str = ""
    meanings: dict[str, tuple[str, str]] = {}  # Each code's meaning and symbols.
    meanings_from: str = ""
    keep: list[str] = []
    drop: list[str] = []
    calibration: int | None = None
    recorded_on: date | None = None
    consent_on: date | None = None
    consent_version: int | None = None
    check_only: bool = False


class Offer(BaseModel):
    """What a recording offers to choose from. It may name a person, so no history keeps it.

    channels: why each would be left out, or "" if it would be kept.
    codes: for each channel, column or stream that could give markers, its commonest codes' counts.
    n_codes: how many different codes each of those has.
    """

    channels: dict[str, str] = {}
    codes: dict[str, dict[str, int]] = {}
    n_codes: dict[str, int] = {}


class Finding(BaseModel):
    """What one recording holds, or the `problem` with it.

    left_out: the channels that are not decoded, in a phrase for each reason.
    fate: where it goes, or why it is passed over.
    """

    name: str
    format: str = ""
    channels: tuple[str, ...] = ()
    rate_hz: float | None = None
    duration_s: float | None = None
    n_flashes: int = 0
    n_targets: int = 0
    n_unknown: int = 0
    simulated: bool = False
    warnings: list[str] = []
    left_out: list[str] = []
    offer: Offer = Offer()
    problem: str = ""
    fate: str = ""

    @property
    def summary(self) -> str:
        made_up = "simulated, " if self.simulated else ""
        return (
            f"{self.format}, {made_up}{' '.join(self.channels)} at {self.rate_hz:g} Hz, "
            f"{self.duration_s:.0f} s, {self.n_flashes} flashes ({self.n_targets} targets, "
            f"{self.n_unknown} unknown)"
        )


class Outcome(BaseModel):
    """The report of an import.

    problem: one that belongs to no single file. lines: what was done, or would be.
    added: whether the study gained anything.
    """

    files: list[Finding] = []
    problem: str = ""
    lines: list[str] = []
    sessions: list[UUID] = []
    added: bool = False

    @property
    def problems(self) -> list[str]:
        return [one for one in (*(file.problem for file in self.files), self.problem) if one]

    def without_file_names(self, codes: Collection[str]) -> "Outcome":
        """The report with only the harmless parts of its files' names. codes: the subjects'."""
        names = [without_names(file.name, codes) for file in self.files]
        counts = Counter(names)
        files = [
            file.model_copy(
                update={
                    "name": f"{name} (file {number})" if counts[name] > 1 else name,
                    "offer": Offer(),
                }
            )
            for number, (file, name) in enumerate(zip(self.files, names, strict=True), 1)
        ]
        return self.model_copy(update={"files": files})
