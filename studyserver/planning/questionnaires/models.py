import uuid

from django.db import models

from studyserver.access.studies.models import Study
from studyserver.core.credentials import Token
from studyserver.planning.sessions.models import Session


class QuestionnaireVersion(models.Model):
    """One version of a questionnaire.

    `definition` follows `p300.questionnaires.schema.Questionnaire`, and `key` is its hash.
    """

    study = models.ForeignKey(Study, models.PROTECT, related_name="questionnaires")
    name = models.CharField(max_length=60)
    version = models.PositiveIntegerField()
    title = models.TextField()
    definition = models.TextField()
    key = models.CharField(max_length=16)
    created_at = models.DateTimeField("created", auto_now_add=True)

    class Meta:
        verbose_name = "questionnaire"
        ordering = ["study_id", "name", "-version"]
        constraints = [
            models.UniqueConstraint(
                fields=["study", "name", "version"], name="questionnaire_version_once_per_study"
            )
        ]

    def __str__(self) -> str:
        return f"{self.name} v{self.version}"


class Response(models.Model):
    """One filled-in questionnaire. `occasion` is a key from `p300.protocols.occasions`.

    counted: false for answers that an offline station delivered after a link had been used,
    and for those of an agent that did not hold the session.
    """

    class Via(models.TextChoices):
        STATION = "station", "at the station"
        LINK = "link", "by link"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    session = models.ForeignKey(Session, models.CASCADE, related_name="responses")
    questionnaire = models.ForeignKey(
        QuestionnaireVersion, models.PROTECT, related_name="responses"
    )
    occasion = models.CharField(max_length=100)
    paradigm = models.CharField(max_length=60, blank=True)
    answers = models.JSONField()
    via = models.CharField(max_length=16, choices=Via)
    simulated = models.BooleanField(default=False)
    counted = models.BooleanField(default=True)
    answered_at = models.DateTimeField("answered")

    class Meta:
        ordering = ["answered_at", "id"]
        constraints = [
            models.UniqueConstraint(
                fields=["session", "occasion"],
                condition=models.Q(counted=True),
                name="occasion_counted_once_per_session",
            )
        ]

    def __str__(self) -> str:
        return f"{self.session}: {self.questionnaire}"


class AnswerLink(Token):
    """A link that lets whoever holds it answer one occasion of one session, once."""

    session = models.ForeignKey(Session, models.CASCADE, related_name="answer_links")
    occasion = models.CharField(max_length=100)
    expires_at = models.DateTimeField("expires")
