"""What stations and the server say to each other. Both sides import these, so they agree."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal
from uuid import UUID

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field

from p300.recordings.records import MAX_CHANNELS, MAX_RATE_HZ, Source

MAX_CHUNK_BYTES = 8 * 2**20
MAX_RUN_BYTES = 4 * 2**30
MAX_WAIT_S = 50
MAX_NOTE_CHARS = 10_000
MAX_STAGE_CHARS = 200
MAX_SENTENCE_CHARS = 1000
MAX_WARNINGS = 20
REPORT_EVERY_S = 5.0
STATUS_HEADER = "Oddball-Status"  # Carries a `StationStatus` with a chunk, as JSON in ASCII.

Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


def _in_utc(moment: datetime) -> datetime:
    """PostgreSQL takes no offset of 16 hours or more, and years near the ends overflow."""
    if not 1000 <= moment.year <= 9000:
        raise ValueError(f"the year {moment.year} cannot be right; set the station's clock")
    return moment.astimezone(UTC)


Moment = Annotated[AwareDatetime, AfterValidator(_in_utc)]


AgentId = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]
_MOST_S = 3e11  # About the span of the years that a `Moment` allows.


class Stamp(BaseModel):
    """Which agent made something, and what it knows of its clock then.

    agent: stands for one home folder on one computer. at, sent_at: by the station's clock.
    offset_s: what that clock was behind the server's when last compared, at `compared_at`.
    boot, uptime_s: which start of the computer it was, and how long since, if the system tells.
    age_s: the time from `at` to `sent_at` by the uptime, which setting the clock does not alter.
    """

    agent: AgentId
    at: Moment
    offset_s: float | None = Field(default=None, ge=-_MOST_S, le=_MOST_S)
    compared_at: Moment | None = None
    boot: str = Field(default="", max_length=64)
    uptime_s: float | None = Field(default=None, ge=0, le=1e9)
    sent_at: Moment | None = None
    age_s: float | None = Field(default=None, ge=0, le=1e9)


class Stamped(BaseModel):
    stamp: Stamp | None = Field(default=None, exclude_if=lambda stamp: stamp is None)


class Problem(BaseModel):
    """The body of every refusal. `code` is for programs and `detail` for people."""

    code: str
    detail: str


class EnrolRequest(BaseModel):
    code: str = Field(max_length=100)


class Enrolment(BaseModel):
    station: str
    token: str


class SessionInfo(BaseModel):
    """A session as its station needs it. `p300.protocols.plan` turns it into runs."""

    id: UUID
    study: str
    subject: str
    visit: int
    scheduled_at: AwareDatetime | None
    state: Literal["scheduled", "running", "finished", "aborted"]
    simulated: bool
    protocol: dict[str, Any]
    seed: int
    block_order: list[str]
    positions_done: list[int]
    occasions_answered: list[str] = []


class SessionList(BaseModel):
    items: list[SessionInfo]
    count: int


class SessionStart(Stamped):
    """What the station records with, which may differ from what the protocol prefers.

    at: when it began by the station's clock, which may be long before the server hears of it.
    recorded_offline: the station began without the server's word, so a refusal comes too late.
    take_over: go on with a session that another agent is running, which is then stopped.
    """

    channels: list[Annotated[str, Field(min_length=1, max_length=64)]] = Field(
        min_length=1, max_length=MAX_CHANNELS
    )
    rate_hz: float = Field(gt=0, le=MAX_RATE_HZ)
    source: Source
    at: Moment | None = None
    recorded_offline: bool = False
    take_over: bool = False


class SessionEnd(Stamped):
    outcome: Literal["finished", "aborted"]
    reason: str = Field(default="", max_length=MAX_NOTE_CHARS)
    at: Moment | None = None


class SessionNote(Stamped):
    """Words from the operator. The station chooses the id, so a repeat adds nothing."""

    id: UUID
    position: int | None = Field(default=None, ge=1, le=100_000)
    text: str = Field(min_length=1, max_length=MAX_NOTE_CHARS)
    at: Moment


class SessionAnswers(Stamped):
    """A filled-in questionnaire. The station chooses the id, so a repeat adds nothing.

    occasion: a key from `p300.protocols.occasions`. simulated: no person gave these answers.
    """

    id: UUID
    occasion: str = Field(pattern=r"^[a-z0-9-]+$", max_length=100)
    answers: dict[str, Any]
    simulated: bool = False
    at: Moment


Share = Annotated[float, Field(ge=0, le=1)]
Sentence = Annotated[str, Field(max_length=MAX_SENTENCE_CHARS)]
CalibrationVerdict = Literal["good", "weak", "near-chance", "unknown"]
AfterCalibration = Literal["go", "go-anyway", "add-run", "recalibrate"]


class AccuracyAtCycles(BaseModel):
    """flashes: given where the flashes came in no cycles, and `cycles` is then 1."""

    cycles: int = Field(ge=1, le=100_000)
    accuracy: Share
    flashes: int | None = Field(default=None, ge=1, lt=2**31, exclude_if=lambda n: n is None)


class CalibrationFigures(BaseModel):
    """How well a calibration spells its own selections, each held out from the fit.

    verdict: "unknown" if no model could be trained. auc: of single flashes, if they are scored.
    chance: the accuracy of guessing.
    """

    paradigm: str = Field(max_length=MAX_STAGE_CHARS)
    simulated: bool
    verdict: CalibrationVerdict
    n_runs: int = Field(ge=0, le=100_000)
    n_selections: int = Field(default=0, ge=0, lt=2**31)
    auc: Share | None = None
    chance: Share | None = None
    accuracy: list[AccuracyAtCycles] = Field(default=[], max_length=1000)
    warnings: list[Sentence] = Field(default=[], max_length=MAX_WARNINGS)

    @property
    def is_usable(self) -> bool:
        """Whether going on needs no deliberate choice."""
        return self.verdict in ("good", "weak")


class CalibrationChoice(Stamped):
    """What followed a calibration's verdict. The station chooses the id, so a repeat adds nothing.

    position: of the calibration's last planned run. runs: the attempts behind the figures.
    asked: false if the station went on by itself.
    """

    id: UUID
    position: int = Field(ge=1, le=100_000)
    runs: list[UUID] = Field(max_length=10_000)
    figures: CalibrationFigures
    choice: AfterCalibration
    asked: bool
    at: Moment


class AnswersReceipt(BaseModel):
    """counted: false if the occasion had answers already, or the subject had stopped taking part.

    The answers are kept either way.
    """

    counted: bool


class StationStatus(BaseModel):
    """What a station is doing now. It is idle if there is no session.

    channels: the state of each, such as "good" or "flat".
    backlog_runs, backlog_bytes: what the server has yet to confirm, and to receive.
    """

    session_id: UUID | None = None
    stage: str = Field(default="", max_length=MAX_STAGE_CHARS)
    position: int | None = Field(default=None, ge=1, le=100_000)
    channels: dict[Annotated[str, Field(max_length=64)], Annotated[str, Field(max_length=32)]] = (
        Field(default={}, max_length=MAX_CHANNELS)
    )
    backlog_runs: int = Field(default=0, ge=0, lt=2**31)
    backlog_bytes: int = Field(default=0, ge=0, lt=2**63)
    warning: str = Field(default="", max_length=500)
    agent: AgentId | None = None


class StopOrder(BaseModel):
    """The server's answer to a status, if the session must not go on.

    reason: for the operator. notice: the same, fit for a screen that the subject sees.
    """

    session_id: UUID
    reason: str
    notice: str


class RunOpen(BaseModel):
    session_id: UUID
    position: int = Field(ge=1, le=100_000)


class RunSeal(Stamped):
    """ended_at, sent_at: when the recording ended and when this is sent, by the station's clock.

    stamp: of the run's start. by_copy: the sender has a copy of a run that may still be growing.
    """

    size: int = Field(gt=0, le=MAX_RUN_BYTES)
    sha256: Sha256
    ended_at: Moment | None = None
    sent_at: Moment | None = None
    by_copy: bool = False


class UploadState(BaseModel):
    """`offset` bytes are safely stored. `sha256` is set once the whole run is confirmed."""

    offset: int
    sha256: Sha256 | None = None


class ChunkReceipt(UploadState):
    """The reply to a chunk.

    status_taken: the status that came with the chunk is stored, and `order` is the answer to it.
    """

    status_taken: bool = False
    order: StopOrder | None = None


class IntendedText(BaseModel):
    """What the subject meant to spell in a free-spelling run."""

    text: str = Field(max_length=10_000)


class ModelInfo(BaseModel):
    """A model on offer.

    origin: a sentence for the operator on which visits and which study model are behind it.
    visit: the subject's visit that it was trained on. A study model has none.
    """

    id: int
    version: int
    sha256: Sha256
    warnings: list[str] = []
    origin: str = ""
    visit: int | None = None


class ModelNews(BaseModel):
    """The model that a session should use for one paradigm.

    settled: no uploaded calibration run is still waiting to be checked or trained on.
    problem: why the last training gave no model, if it failed.
    """

    model: ModelInfo | None
    settled: bool
    problem: str | None = None
