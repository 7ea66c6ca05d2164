from django.db import models

from studyserver.pipeline.reanalysis.models import Part
from studyserver.planning.sessions.models import Session


class SessionAnalysis(models.Model):
    """Every analysis of one paradigm in a session, and what is needed to rebuild them.

    inputs: a hash of the runs, intended texts, models and software that they were made from.
    out_of_date: those have changed, and it is to be made again.
    content: `p300.analysis.session.Analyses` as JSON, or empty if there is a `problem`. It is text
    because the order of its keys matters, and PostgreSQL would sort them.
    """

    session = models.ForeignKey(Session, models.CASCADE, related_name="analyses")
    paradigm = models.TextField()
    inputs = models.CharField(max_length=64)
    run_hashes = models.JSONField(default=list)
    model_hashes = models.JSONField(default=list)
    settings = models.JSONField(default=dict)
    software_version = models.CharField(max_length=40)
    format = models.PositiveSmallIntegerField()
    content = models.TextField(blank=True)
    problem = models.TextField(blank=True)
    out_of_date = models.BooleanField(default=False)
    computed_at = models.DateTimeField("computed", auto_now=True)

    class Meta:
        verbose_name_plural = "session analyses"
        indexes = [
            models.Index(
                fields=["session"],
                condition=models.Q(out_of_date=True),
                name="analyses_out_of_date",
            )
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["session", "paradigm"], name="analysis_once_per_paradigm"
            )
        ]

    def __str__(self) -> str:
        return f"{self.session}, {self.paradigm}"


class StoredAverages(models.Model):
    """One set of ERP averages, made by a session's analyses or by a part of a reanalysis.

    stage, stage_kind: a stage has both, the pool of one kind has only the kind, and the pool of
    all stages has neither.
    content: `p300.analysis.averages.Averages` as JSON.
    """

    session = models.ForeignKey(Session, models.CASCADE, related_name="averages")
    paradigm = models.TextField()
    analysis = models.ForeignKey(
        SessionAnalysis, models.CASCADE, null=True, related_name="averages"
    )
    part = models.ForeignKey(Part, models.CASCADE, null=True, related_name="averages")
    stage = models.TextField(blank=True)
    stage_kind = models.TextField(blank=True)
    software_version = models.CharField(max_length=40)
    content = models.TextField()

    class Meta:
        verbose_name_plural = "stored averages"
        constraints = [
            models.UniqueConstraint(
                fields=[owner, "stage", "stage_kind"], name=f"averages_once_per_{owner}"
            )
            for owner in ("analysis", "part")
        ]

    def __str__(self) -> str:
        return f"{self.session}, {self.paradigm}, {self.stage or self.stage_kind or 'all stages'}"
