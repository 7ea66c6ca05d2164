from django.db import models

from studyserver.credentials import Token


class Study(models.Model):
    title = models.CharField(max_length=200)
    slug = models.SlugField(
        "short name", unique=True, help_text="Names the study in the API's addresses."
    )
    description = models.TextField(blank=True)
    simulated = models.BooleanField(
        default=False,
        help_text="A simulated study counts simulated runs in its results. "
        "A real study leaves them out.",
    )
    created_at = models.DateTimeField("created", auto_now_add=True)

    class Meta:
        ordering = ["slug"]
        verbose_name_plural = "studies"

    def __str__(self) -> str:
        return self.title


class AnalystToken(Token):
    """Reads the results of one study, and nothing else."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="analyst_tokens")
    label = models.CharField(max_length=100, help_text="Who or what will use this token.")
