import uuid

from django.db import models

from studyserver.access.studies.models import Study


class Upload(models.Model):
    """Recordings sent through the import page.

    All that could name a person, file names included, stays in the storage folder and goes with
    it. A database would keep traces of deleted rows.

    subject_code: empty where the files say whose they are.
    attempt: counts the tries, each of which has its own settings and findings in the folder.
    outcome: a `findings.Outcome` with its file names cut down, once the recordings are imported.
    """

    class State(models.TextChoices):
        READING = "reading", "Being read"
        STUCK = "stuck", "Needs your help"
        CHECKED = "checked", "Ready to import"
        IMPORTED = "imported"
        NOTHING_NEW = "nothing-new", "Nothing new"
        DISCARDED = "discarded"
        EXPIRED = "expired"

    study = models.ForeignKey(Study, models.PROTECT, related_name="uploads")
    subject_code = models.CharField(max_length=100, blank=True)
    token = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    actor = models.CharField(max_length=200)
    state = models.CharField(max_length=16, choices=State, default=State.READING)
    attempt = models.PositiveIntegerField(default=0)
    n_read = models.PositiveIntegerField(default=0)
    outcome = models.JSONField(null=True)
    created_at = models.DateTimeField("uploaded", auto_now_add=True)
    expires_at = models.DateTimeField("expires")
    cleared_at = models.DateTimeField("originals deleted", null=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Import {self.pk}"

    @property
    def is_open(self) -> bool:
        return self.state in OPEN


OPEN = (Upload.State.READING, Upload.State.STUCK, Upload.State.CHECKED)
