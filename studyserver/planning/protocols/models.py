from django.db import models

from studyserver.access.studies.models import Study


class SoundVersions(models.Manager["ProtocolVersion"]):
    def get_queryset(self) -> models.QuerySet["ProtocolVersion"]:
        return super().get_queryset().filter(draft="")


class ProtocolVersion(models.Model):
    """One version of a protocol. `definition` follows `p300.protocols.schema.Protocol`.

    While something is left to mend, the editor's text is in `draft`, and `definition` keeps the
    last sound one, if there was any. `objects` and `study.protocols` leave drafts out, so nothing
    but the editor meets one.
    """

    study = models.ForeignKey(Study, models.PROTECT, related_name="protocols")
    name = models.CharField(max_length=200, editable=False)
    version = models.PositiveIntegerField(editable=False)
    title = models.TextField(editable=False)
    # Text, because PostgreSQL's JSON type would reorder the paradigms.
    definition = models.TextField()
    draft = models.TextField(default="", db_default="", editable=False)
    frozen_at = models.DateTimeField("frozen", null=True, editable=False)
    created_at = models.DateTimeField("created", auto_now_add=True)

    objects = SoundVersions()
    everything = models.Manager["ProtocolVersion"]()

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
