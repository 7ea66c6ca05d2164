from django.db import models

from studyserver.access.studies.models import Study
from studyserver.planning.sessions.models import Session

MAX_NAME = 100


class Reanalysis(models.Model):
    """A request to analyse a study again with other settings. Its results refer to it.

    method, stopping, erp: changes to the protocol's own settings, in a protocol's notation.
    protocol, paradigm: names that narrow it; blank means all.
    """

    study = models.ForeignKey(Study, models.CASCADE, related_name="reanalyses")
    name = models.CharField(max_length=MAX_NAME)
    protocol = models.TextField(blank=True)
    paradigm = models.TextField(blank=True)
    method = models.JSONField(default=dict)
    stopping = models.JSONField(default=dict)
    erp = models.JSONField(default=dict)
    requested_by = models.CharField(max_length=150, blank=True)
    created_at = models.DateTimeField("started", auto_now_add=True)
    cancelled_at = models.DateTimeField("cancelled", null=True)

    class Meta:
        ordering = ["-id"]
        verbose_name_plural = "reanalyses"

    def __str__(self) -> str:
        return f"Reanalysis {self.pk}: {self.name}"


class Part(models.Model):
    """One paradigm of one session, reanalysed by one job. So no two jobs write to the same row.

    inputs: a hash of the runs, texts and models that its results were made from.
    problem: why all of it was left out.
    notes: what was left out of it, or what its figures should be read with.
    """

    class State(models.TextChoices):
        WAITING = "waiting"
        DONE = "done"
        LEFT_OUT = "left-out"
        CANCELLED = "cancelled"

    UNSUITABLE = (
        "unsuitable"  # As `inputs`: the settings do not fit the session, whatever it holds.
    )

    reanalysis = models.ForeignKey(Reanalysis, models.CASCADE, related_name="parts")
    session = models.ForeignKey(Session, models.CASCADE, related_name="reanalysis_parts")
    paradigm = models.TextField()
    state = models.CharField(max_length=16, choices=State, default=State.WAITING)
    inputs = models.CharField(max_length=64, blank=True)
    problem = models.TextField(blank=True)
    notes = models.JSONField(default=list)

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                fields=["reanalysis", "session", "paradigm"], name="part_once_per_reanalysis"
            )
        ]

    def __str__(self) -> str:
        return f"{self.session}, {self.paradigm}"
