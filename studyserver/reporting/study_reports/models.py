from django.db import models

from studyserver.access.studies.models import Study

FORMAT = 1
FOLDER = "reports"


def report_blob(report_id: int, sha256: str) -> str:
    """Each report has a folder, so that a file left by a killed worker is found with it."""
    return f"{FOLDER}/{report_id}/{sha256}"


class Report(models.Model):
    """A request for a study's report, and then its ZIP file.

    options: `ReportOptions`. basis: `basis.Basis`, the study as it stood.
    made_from: the labels and texts that head the report. failures: the parts that it lacks.
    problem: why it could not be made, or why it was removed.
    erasures: how many fell within its making. A worker that sees it rise starts again.
    cleared: its folder was emptied after its removal.
    """

    class State(models.TextChoices):
        WAITING = "waiting"
        DONE = "done"
        FAILED = "failed"
        REMOVED = "removed"

    study = models.ForeignKey(Study, models.PROTECT, related_name="reports")
    options = models.JSONField()
    state = models.CharField(max_length=16, choices=State, default=State.WAITING)
    progress = models.FloatField(default=0)
    step = models.CharField(max_length=200, blank=True)
    problem = models.TextField(blank=True)
    erasures = models.PositiveIntegerField(default=0)
    cleared = models.BooleanField(default=False)

    format = models.PositiveSmallIntegerField(default=FORMAT)
    basis = models.JSONField(default=dict)
    made_from = models.JSONField(default=list)
    failures = models.JSONField(default=list)
    simulated = models.BooleanField(default=False)
    sha256 = models.CharField("SHA-256", max_length=64, blank=True)
    size = models.PositiveBigIntegerField(null=True)

    requested_by = models.CharField(max_length=200)
    created_at = models.DateTimeField("asked for", auto_now_add=True)
    finished_at = models.DateTimeField("made", null=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Report {self.pk}"

    @property
    def file_name(self) -> str:
        return report_blob(self.pk, self.sha256)
