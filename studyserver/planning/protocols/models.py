from django.db import models

from studyserver.access.studies.models import Study


class ProtocolVersion(models.Model):
    """One version of a protocol. `definition` follows `p300.protocols.schema.Protocol`."""

    study = models.ForeignKey(Study, models.PROTECT, related_name="protocols")
    name = models.CharField(max_length=200, editable=False)
    version = models.PositiveIntegerField(editable=False)
    title = models.TextField(editable=False)
    # Text, because PostgreSQL's JSON type would reorder the paradigms.
    definition = models.TextField()
    frozen_at = models.DateTimeField("frozen", null=True, editable=False)
    created_at = models.DateTimeField("created", auto_now_add=True)

    class Meta:
        verbose_name = "protocol"
        ordering = ["study_id", "name", "-version"]
        constraints = [
            models.UniqueConstraint(
                fields=["study", "name", "version"], name="protocol_version_once_per_study"
            )
        ]

    def __str__(self) -> str:
        return f"{self.name} v{self.version}"
