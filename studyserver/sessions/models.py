import uuid

from django.db import models

from studyserver.protocols.models import ProtocolVersion
from studyserver.stations.models import Station
from studyserver.subjects.models import Subject


class Session(models.Model):
    class State(models.TextChoices):
        SCHEDULED = "scheduled"
        RUNNING = "running"
        FINISHED = "finished"
        ABORTED = "aborted"

    class Source(models.TextChoices):
        DEVICE = "device"
        SIMULATED = "simulated"
        REPLAYED = "replayed"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    subject = models.ForeignKey(Subject, models.PROTECT, related_name="sessions")
    protocol = models.ForeignKey(ProtocolVersion, models.PROTECT, related_name="sessions")
    station = models.ForeignKey(Station, models.PROTECT, related_name="sessions")
    visit = models.PositiveIntegerField()
    scheduled_at = models.DateTimeField("scheduled for", null=True, blank=True)
    state = models.CharField(max_length=16, choices=State, default=State.SCHEDULED)
    seed = models.PositiveBigIntegerField(help_text="Fixes the order of blocks and flashes.")
    block_order = models.JSONField(default=list)

    channels = models.JSONField("montage", default=list)
    rate_hz = models.FloatField("rate (Hz)", null=True)
    source = models.CharField(max_length=16, choices=Source, blank=True)
    differences = models.JSONField("differences from the protocol", default=list)
    simulated = models.BooleanField(default=False)

    created_at = models.DateTimeField("created", auto_now_add=True)
    started_at = models.DateTimeField("started", null=True)
    ended_at = models.DateTimeField("ended", null=True)
    end_reason = models.TextField("why it was aborted", blank=True)

    class Meta:
        ordering = ["-created_at"]
        indexes = [models.Index(fields=["station", "state"])]
        constraints = [
            models.UniqueConstraint(fields=["subject", "visit"], name="visit_once_per_subject")
        ]

    def __str__(self) -> str:
        return f"{self.subject}, visit {self.visit}"


class OperatorNote(models.Model):
    """Words typed at the station, which chooses the id. `position` names a run in the plan."""

    id = models.UUIDField(primary_key=True, editable=False)
    session = models.ForeignKey(Session, models.CASCADE, related_name="notes")
    position = models.PositiveIntegerField(null=True)
    text = models.TextField()
    written_at = models.DateTimeField("written")

    class Meta:
        ordering = ["written_at"]

    def __str__(self) -> str:
        return f"Run {self.position}: {self.text}" if self.position else self.text
