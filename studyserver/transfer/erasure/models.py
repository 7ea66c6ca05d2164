from django.db import models

from studyserver.planning.subjects.models import Subject


class Erasure(models.Model):
    """The files that an erasure must delete.

    It commits with the deletion of the rows that named them.
    finished_at: the files are gone. rechecked_at: so is whatever a busy worker wrote meanwhile.
    """

    subject = models.OneToOneField(Subject, models.PROTECT, related_name="erasure")
    session_ids = models.JSONField(default=list)  # Kept, so that a station can be told.
    run_ids = models.JSONField(default=list)
    run_hashes = models.JSONField(default=list)
    model_hashes = models.JSONField(default=list)
    n_runs = models.PositiveIntegerField()
    n_retired = models.PositiveIntegerField("models that had learned from the subject")
    finished_at = models.DateTimeField(null=True)
    rechecked_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Erasure of {self.subject}"
