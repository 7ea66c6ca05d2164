from django.db import models

from studyserver.access.studies.models import Study


class AuditEntry(models.Model):
    """One line of a study's audit trail.

    It is never changed or deleted, and it names subjects by code, so that it can outlive an
    erasure.
    """

    class Kind(models.TextChoices):
        CHANGE = "change", "Changed"
        EXPORT = "export", "Exported"
        NAME = "name", "Viewed a name"

    study = models.ForeignKey(Study, models.PROTECT, related_name="audit_entries")
    actor = models.CharField("who", max_length=200)
    kind = models.CharField(max_length=16, choices=Kind)
    what = models.TextField()
    created_at = models.DateTimeField("when", auto_now_add=True)

    class Meta:
        ordering = ["-id"]
        verbose_name_plural = "audit entries"
        indexes = [models.Index(fields=["study", "-id"])]

    def __str__(self) -> str:
        return f"{self.actor}: {self.what}"
