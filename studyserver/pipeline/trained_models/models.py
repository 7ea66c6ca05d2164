from django.db import models

from studyserver.access.studies.models import Study
from studyserver.core.storage import blob_name
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.sessions.models import Session
from studyserver.planning.stations.models import Station
from studyserver.planning.subjects.models import Subject


class Lineage(models.Model):
    """The models that can stand in for one another, and which of them is in use.

    key: a hash of the paradigm, the method's settings, the montage, the rate and whether the
    EEG is simulated. A session is offered only the lineage whose key it shares.
    Study models have a study in place of a subject, and no paradigm.
    pinned: a coordinator chose `current`, and no training replaces it.
    """

    subject = models.ForeignKey(Subject, models.PROTECT, null=True, related_name="lineages")
    study = models.ForeignKey(Study, models.PROTECT, null=True, related_name="lineages")
    key = models.CharField(max_length=64)
    paradigm = models.TextField()
    method = models.CharField(max_length=100)
    channels = models.JSONField()
    rate_hz = models.FloatField()
    simulated = models.BooleanField()
    current = models.ForeignKey("StoredModel", models.SET_NULL, null=True, related_name="+")
    pinned = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["subject", "key"], name="lineage_once_per_subject"),
            models.UniqueConstraint(fields=["study", "key"], name="lineage_once_per_study"),
            models.CheckConstraint(
                condition=models.Q(subject__isnull=True, study__isnull=False)
                | models.Q(subject__isnull=False, study__isnull=True),
                name="lineage_has_one_owner",
            ),
        ]

    def __str__(self) -> str:
        if self.subject is None:
            return f"Study model of {self.study}, {self.method}"
        return f"{self.subject} {self.paradigm} {self.method}"


class StoredModel(models.Model):
    """One version of a subject's model or of a study model, with its held-out figures.

    ancestry: a hash that stays the same as the model adapts at a station.
    borrowed_runs, subjects: what it learned from besides its training's runs, even by way of
    `study_model`. For a study model, that is everything.
    evidence: held-out AUCs with and without what is borrowed.
    """

    lineage = models.ForeignKey(Lineage, models.PROTECT, related_name="versions")
    version = models.PositiveIntegerField()
    sha256 = models.CharField("SHA-256", max_length=64, db_index=True)
    auc = models.FloatField("held-out AUC", null=True)
    rival_auc = models.FloatField("AUC of the model before it", null=True)
    promoted = models.BooleanField()
    reason = models.TextField()
    warnings = models.JSONField(default=list)
    evidence = models.JSONField(default=list)
    ancestry = models.CharField(max_length=64, blank=True, db_index=True)
    study_model = models.ForeignKey("self", models.PROTECT, null=True, related_name="started")
    borrowed_runs = models.ManyToManyField(StoredRun, related_name="lent_to")
    subjects = models.ManyToManyField(Subject, related_name="lent_to")
    software_version = models.CharField(max_length=40)
    created_at = models.DateTimeField("created", auto_now_add=True)

    class Meta:
        verbose_name = "model"
        ordering = ["-created_at"]
        constraints = [
            models.UniqueConstraint(fields=["lineage", "version"], name="model_version_once")
        ]

    def __str__(self) -> str:
        return f"{self.lineage} v{self.version}"

    @property
    def file_name(self) -> str:
        return blob_name("models", self.sha256)


class Training(models.Model):
    """What came of training on one set of runs: a model, or the reason why there is none.

    inputs: a hash of the runs' hashes. It is unique, so the same work never counts twice.
    context: a hash of all else that it depends on: the model to beat, and what it could borrow.
    outdated: it is to be done again, or has been, and is kept as its model's history.
    """

    session = models.ForeignKey(Session, models.PROTECT, related_name="trainings")
    paradigm = models.TextField()
    runs = models.ManyToManyField(StoredRun, related_name="trainings")
    inputs = models.CharField(max_length=64)
    context = models.CharField(max_length=64, blank=True)
    last_position = models.PositiveIntegerField()
    model = models.OneToOneField(StoredModel, models.PROTECT, null=True, related_name="training")
    model_in_use = models.ForeignKey(
        StoredModel, models.PROTECT, null=True, related_name="+", verbose_name="in use afterwards"
    )
    problem = models.TextField(blank=True)
    outdated = models.BooleanField(default=False)
    created_at = models.DateTimeField("finished", auto_now_add=True)

    class Meta:
        ordering = ["-id"]
        constraints = [
            models.UniqueConstraint(
                fields=["session", "inputs"],
                condition=models.Q(outdated=False),
                name="training_once_per_inputs",
            )
        ]

    def __str__(self) -> str:
        return f"{self.session}, {self.paradigm}"


class Pooling(models.Model):
    """What came of pooling one set of runs: a study model, or none if too few could be used."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="+")
    inputs = models.CharField(max_length=64, unique=True)
    model = models.ForeignKey(StoredModel, models.CASCADE, null=True, related_name="+")

    def __str__(self) -> str:
        return str(self.model or f"No study model of {self.study}")


class Delivery(models.Model):
    """The record that a station has fetched a model."""

    model = models.ForeignKey(StoredModel, models.CASCADE, related_name="deliveries")
    station = models.ForeignKey(Station, models.CASCADE, related_name="deliveries")
    fetched_at = models.DateTimeField("fetched", auto_now_add=True)

    class Meta:
        verbose_name_plural = "deliveries"
        constraints = [models.UniqueConstraint(fields=["model", "station"], name="delivery_once")]

    def __str__(self) -> str:
        return f"{self.model} at {self.station}"
