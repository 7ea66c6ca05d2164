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


class Departure(models.Model):
    """An entry of the list of erasures and withdrawals. It commits with what it records.

    mark: stands for the subject, who may be in another copy of the database alone.
    ids: of the withheld runs and answers that were erased, with spaces between them.
    listed: the store has the entry. scrubbed: SQLite's files hold nothing that it deleted.
    """

    class Kind(models.TextChoices):
        WITHDRAWN = "withdrawn"
        ERASED = "erased"
        DELETED = "deleted"
        WITHHELD_ERASED = "withheld-erased"

    key = models.CharField(max_length=64, primary_key=True)
    kind = models.CharField(max_length=16, choices=Kind)
    mark = models.CharField(max_length=64)
    ids = models.TextField(blank=True)
    happened_at = models.DateTimeField()
    listed = models.BooleanField(default=False)
    scrubbed = models.BooleanField(default=False)

    def __str__(self) -> str:
        return f"{self.mark}: {self.kind}"
