from django.db import models
from django.db.models.functions import Coalesce

from studyserver.core.storage import blob_name
from studyserver.planning.sessions.models import Session

FREE_SPELLING = "free-spelling"
REST = "rest"
UNANALYSED_KINDS = ("practice", REST)
IN_SESSION_ORDER = (Coalesce("added_after", "position"), "position")

POORLY_RECORDED = (
    models.Q(badly_timed=True) | models.Q(replay_agrees=False) | models.Q(state="damaged")
)
LACKS_TEXT = models.Q(stage_kind=FREE_SPELLING, intended_text="")
_SELDOM = {
    "runs_poorly_recorded": POORLY_RECORDED,
    "runs_that_lack_a_text": LACKS_TEXT,
    "runs_uploading": models.Q(state="uploading"),
    "runs_withheld": models.Q(state="withheld"),
    "runs_excluded": ~models.Q(excluded_reason=""),
}


class StoredRun(models.Model):
    """One attempt at a position in a session's plan. The station chooses the id."""

    class State(models.TextChoices):
        UPLOADING = "uploading"
        STORED = "stored", "Waiting to be checked"
        CHECKED = "checked"
        DAMAGED = "damaged"
        WITHHELD = "withheld"  # See `withholding`.

    class Outcome(models.TextChoices):
        COMPLETE = "complete"
        INTERRUPTED = "interrupted"

    id = models.UUIDField(primary_key=True, editable=False)
    session = models.ForeignKey(Session, models.PROTECT, related_name="runs")
    position = models.PositiveIntegerField()
    added_after = models.PositiveIntegerField(null=True, editable=False)  # As in `PlannedRun`.
    stage = models.TextField()
    stage_kind = models.CharField("kind of stage", max_length=32)
    paradigm = models.TextField()
    trains = models.BooleanField("calibration data")

    state = models.CharField(max_length=16, choices=State, default=State.UPLOADING)
    size = models.PositiveBigIntegerField(null=True)
    sha256 = models.CharField("SHA-256", max_length=64, blank=True)
    problem = models.TextField(blank=True)
    # `Run.fingerprint`, by which an import knows a signal that the study has already.
    fingerprint = models.CharField(max_length=32, blank=True, db_index=True)

    duplicate_of = models.ForeignKey(
        "self", models.SET_NULL, null=True, related_name="+", verbose_name="same EEG as"
    )
    # When its file was last found missing or damaged, and how often it has come back from that.
    file_lost_at = models.DateTimeField(null=True)
    times_restored = models.PositiveIntegerField(default=0)

    outcome = models.CharField(max_length=16, choices=Outcome, blank=True)
    duration_s = models.FloatField("duration (s)", null=True)
    n_flashes = models.PositiveIntegerField("flashes", null=True)
    measured_rate_hz = models.FloatField("measured rate (Hz)", null=True)
    timing = models.JSONField(default=dict)  # A `p300.signal.timing.RunTiming`, once checked.
    badly_timed = models.BooleanField(default=False)
    board = models.TextField(blank=True)
    electrodes = models.JSONField(default=dict)  # What its header knows of its `Electrodes`.
    station_software = models.TextField(blank=True)
    notes = models.JSONField(default=list)

    intended_text = models.TextField(
        blank=True, help_text="What the subject meant to spell. Figures follow once it is saved."
    )
    excluded_reason = models.TextField("why it is excluded", blank=True)
    analysed_from = models.CharField(max_length=64, blank=True)  # A hash of its results' inputs.
    analysis_problem = models.TextField(blank=True)
    replay_max_difference = models.FloatField("largest score difference", null=True)
    replay_same_symbols = models.BooleanField("same symbols", null=True)
    replay_agrees = models.BooleanField(null=True)

    started_at = models.DateTimeField("started", null=True)
    ended_at = models.DateTimeField("ended", null=True)  # By the station's clock.
    clock_offset_s = models.FloatField(null=True)  # What that clock was behind ours at the seal.
    clock_correction_s = models.FloatField(null=True)  # What was added to its header's start.
    agent = models.CharField(max_length=16, blank=True, db_default="")  # The one that recorded it.
    by_second_agent = models.BooleanField(default=False, db_default=False)
    # The size of a longer run that is arriving in its place, and the files that such have replaced.
    longer_size = models.PositiveBigIntegerField(null=True)
    stub_hashes = models.JSONField(default=list, db_default=[])
    opened_at = models.DateTimeField("upload began", auto_now_add=True)
    sealed_at = models.DateTimeField("upload confirmed", null=True)
    checked_at = models.DateTimeField("checked", null=True)

    class Meta:
        verbose_name = "run"
        ordering = ["-opened_at"]
        # With these, the few runs that lack figures or need attention are found at once.
        indexes = [
            models.Index(
                fields=["checked_at"],
                condition=models.Q(by_second_agent=True),
                name="runs_of_second_agents",
            ),
            models.Index(fields=["session", "id"], name="runs_by_session"),
            models.Index(
                fields=["session"],
                condition=~models.Q(analysis_problem=""),
                name="runs_with_a_problem",
            ),
            models.Index(
                fields=["file_lost_at"],
                condition=models.Q(file_lost_at__isnull=False),
                name="runs_with_a_lost_file",
            ),
            *(
                models.Index(fields=["opened_at"], condition=condition, name=name)
                for name, condition in _SELDOM.items()
            ),
        ]

    def __str__(self) -> str:
        return f"{self.session}, run {self.position}"

    @property
    def place(self) -> int:
        """The planned position at which it was recorded. An added run has its calibration's."""
        return self.added_after or self.position

    @property
    def file_name(self) -> str:
        return blob_name("runs", self.sha256)

    @property
    def edition(self) -> str:
        """What stands for the run among inputs. It changes when a lost file comes back."""
        return f"{self.sha256} {self.times_restored}"
