import uuid
from datetime import timedelta

from django.db import models

from p300.clocks import offset_in_words
from p300.messages import CalibrationChoice
from studyserver.planning.allocation.models import Slot
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.stations.models import Station
from studyserver.planning.subjects.models import Subject


class Session(models.Model):
    class State(models.TextChoices):
        SCHEDULED = "scheduled"
        RUNNING = "running"
        FINISHED = "finished"
        ABORTED = "aborted"
        CANCELLED = "cancelled"

    class Source(models.TextChoices):
        DEVICE = "device"
        SIMULATED = "simulated"
        REPLAYED = "replayed"
        IMPORTED = "imported"

    class DatedBy(models.TextChoices):
        RECORDING = "recording", "Its recordings"
        IMPORTER = "importer", "The importer, who gave the day"
        IMPORT = "import", "The import, as the day of recording is unknown"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    subject = models.ForeignKey(Subject, models.PROTECT, related_name="sessions")
    protocol = models.ForeignKey(ProtocolVersion, models.PROTECT, related_name="sessions")
    # An imported session has none, so no station is ever offered it.
    station = models.ForeignKey(Station, models.PROTECT, null=True, related_name="sessions")
    visit = models.PositiveIntegerField()
    scheduled_at = models.DateTimeField("scheduled for", null=True, blank=True)
    scheduled_until = models.DateTimeField("expected end", null=True, blank=True)
    state = models.CharField(max_length=16, choices=State, default=State.SCHEDULED)
    seed = models.PositiveBigIntegerField(help_text="Fixes the order of blocks and flashes.")
    block_order = models.JSONField(default=list)
    slot = models.ForeignKey(Slot, models.SET_NULL, null=True, blank=True, related_name="sessions")

    channels = models.JSONField("montage", default=list)
    rate_hz = models.FloatField("rate (Hz)", null=True)
    source = models.CharField(max_length=16, choices=Source, blank=True)
    differences = models.JSONField("differences from the protocol", default=list)
    simulated = models.BooleanField(default=False)
    # Why the server would have refused its start, if it was recorded offline.
    irregularity = models.TextField(blank=True)

    # What to add to the station's times to get ours, if the server heard of the start at once.
    clock_offset_s = models.FloatField(null=True, editable=False)
    # The station's times that were corrected, by what they date: its own time, and what was added.
    clock_corrections = models.JSONField(default=dict, db_default={}, editable=False)
    clock_corrected_at = models.DateTimeField(null=True, editable=False)
    # The agent that runs it, and for each that did before, when it was taken over.
    agent = models.CharField(max_length=16, blank=True, db_default="", editable=False)
    former_agents = models.JSONField(default=dict, db_default={}, editable=False)
    created_at = models.DateTimeField("created", auto_now_add=True)
    started_at = models.DateTimeField("started", null=True)
    ended_at = models.DateTimeField("ended", null=True)
    # Only for a lab's imported recordings: where `started_at` comes from.
    dated_by = models.CharField(max_length=16, choices=DatedBy, blank=True, db_default="")
    end_reason = models.TextField("why it was aborted or cancelled", blank=True)

    class Meta:
        ordering = ["-created_at"]
        indexes = [
            models.Index(
                fields=["clock_corrected_at"],
                condition=models.Q(clock_corrected_at__isnull=False),
                name="sessions_with_a_wrong_clock",
            ),
            models.Index(fields=["station", "state"]),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["subject", "visit"],
                condition=~models.Q(state="cancelled"),
                name="visit_once_per_subject",
            )
        ]

    def __str__(self) -> str:
        return f"{self.subject}, visit {self.visit}"

    @property
    def length(self) -> timedelta | None:
        """The time set aside for the visit."""
        if self.scheduled_at is None or self.scheduled_until is None:
            return None
        return self.scheduled_until - self.scheduled_at

    @property
    def clock_note(self) -> str:
        """What was wrong with its station's clock, if its times were corrected."""
        added_s = (one["added_s"] for one in self.clock_corrections.values())
        if not (most_s := max(added_s, key=abs, default=0)):
            return ""
        return f"The station's clock was {offset_in_words(most_s)}, so its times are corrected."

    @property
    def can_be_changed(self) -> bool:
        """Whether it can still be moved or cancelled."""
        return self.started_at is None and self.state in (self.State.SCHEDULED, self.State.ABORTED)


OPEN = (Session.State.SCHEDULED, Session.State.RUNNING)


class OperatorNote(models.Model):
    """A note typed at the station, which chooses the id. `position` names a run in the plan."""

    id = models.UUIDField(primary_key=True, editable=False)
    session = models.ForeignKey(Session, models.CASCADE, related_name="notes")
    position = models.PositiveIntegerField(null=True)
    text = models.TextField()
    written_at = models.DateTimeField("written")

    class Meta:
        ordering = ["written_at"]

    def __str__(self) -> str:
        return f"Run {self.position}: {self.text}" if self.position else self.text


class StoredChoice(models.Model):
    """A calibration's verdict at the station, and what was chosen. The station chooses the id.

    Its fields are those of `p300.messages.CalibrationChoice`.
    """

    id = models.UUIDField(primary_key=True, editable=False)
    session = models.ForeignKey(Session, models.CASCADE, related_name="choices")
    position = models.PositiveIntegerField()
    runs = models.JSONField(default=list)
    figures = models.JSONField()
    choice = models.CharField(max_length=16)
    asked = models.BooleanField()
    at = models.DateTimeField("chosen")

    class Meta:
        verbose_name = "choice after calibration"
        verbose_name_plural = "choices after calibration"
        ordering = ["at"]

    def __str__(self) -> str:
        return f"{self.session}, after run {self.position}: {self.choice}"

    @property
    def message(self) -> CalibrationChoice:
        return CalibrationChoice.model_validate(self, from_attributes=True)


class WithheldAnswers(models.Model):
    """A questionnaire answered when the subject was not to be asked. It waits to be erased."""

    id = models.UUIDField(primary_key=True, editable=False)
    session = models.ForeignKey(Session, models.CASCADE, related_name="withheld_answers")
    occasion = models.CharField(max_length=100)
    answers = models.JSONField()
    answered_at = models.DateTimeField("answered")

    class Meta:
        verbose_name_plural = "withheld answers"

    def __str__(self) -> str:
        return f"{self.session}: {self.occasion}"
