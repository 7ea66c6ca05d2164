from typing import Any

from django.db import models
from django.db.models import Q
from django.utils import timezone

from studyserver.access.studies.models import Study
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.sessions.models import OPEN, Session
from studyserver.planning.subjects.models import Subject


class Job(models.Model):
    """A piece of work. The broker only tells workers which row to look at.

    key: names the work. Requests with one key share a waiting job, and never run side by side.
    item: the id of the row that the job is about, where that is neither a session nor a run.
    failed_on: a hash of the inputs that it failed on. It is tried again when they change.
    due_at: when the sweeper steps in. It sends a queued job again, and takes a running one back.
    sent_at: when the broker took its message. Empty while it has none there.
    lease: identifies the attempt that holds the job.
    faults, losses: the attempts that ended in an error of the job's own, and with a lost worker.
    """

    class Kind(models.TextChoices):
        INGEST = "ingest", "Check a run"
        TRAIN = "train", "Train a model"
        ANALYSE = "analyse", "Analyse a run"
        SUMMARISE = "summarise", "Analyse a session"
        POOL = "pool", "Train a study model"
        REANALYSE = "reanalyse", "Reanalyse a session"
        IMPORT = "import", "Import recordings"
        REPORT = "report", "Make a study's report"

    class Queue(models.TextChoices):
        SUBJECTS = "subjects"
        BULK = "bulk"

    class State(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    kind = models.CharField(max_length=16, choices=Kind)
    key = models.CharField(max_length=64)
    study = models.ForeignKey(Study, models.CASCADE, related_name="jobs")
    session = models.ForeignKey(Session, models.CASCADE, null=True, related_name="jobs")
    run = models.ForeignKey(StoredRun, models.CASCADE, null=True, related_name="jobs")
    paradigm = models.TextField(blank=True)
    item = models.PositiveBigIntegerField(null=True)

    state = models.CharField(max_length=16, choices=State, default=State.QUEUED)
    attempts = models.PositiveIntegerField(default=0)
    faults = models.PositiveIntegerField(default=0)
    losses = models.PositiveIntegerField(default=0)
    queue = models.CharField(max_length=16, choices=Queue, default=Queue.BULK)
    sent_at = models.DateTimeField(null=True)
    lease = models.UUIDField(null=True)
    due_at = models.DateTimeField(default=timezone.now)
    error = models.TextField(blank=True)
    failed_on = models.CharField(max_length=64, blank=True)

    created_at = models.DateTimeField("queued", auto_now_add=True)
    started_at = models.DateTimeField("started", null=True)
    finished_at = models.DateTimeField("finished", null=True)

    class Meta:
        ordering = ["-id"]
        indexes = [
            models.Index(fields=["state", "due_at"]),
            models.Index(fields=["state", "queue", "sent_at"]),
            models.Index(fields=["kind", "item"]),
            models.Index(fields=["finished_at"]),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["key"], condition=Q(state="queued", attempts=0), name="one_new_job_per_key"
            ),
            models.UniqueConstraint(
                fields=["key"], condition=Q(state="running"), name="one_running_job_per_key"
            ),
        ]

    def __str__(self) -> str:
        return f"Job {self.pk}: {self.get_kind_display().lower()}"

    @property
    def own_session(self) -> Session:
        """The job's session, for the kinds of job that always have one."""
        if self.session is None:
            raise ValueError(f"{self} is about no session.")
        return self.session

    @property
    def about(self) -> str:
        return str(self.session or "the study")

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self.session is not None:
            self.study_id = self.session.subject.study_id
            # One exclusion can retrain many past visits, and nobody waits for those.
            awaited = self.kind == self.Kind.TRAIN and self.session.state in OPEN
            from_a_station = self.session.source != Session.Source.IMPORTED
            if from_a_station and (awaited or self.kind == self.Kind.INGEST):
                self.queue = self.Queue.SUBJECTS
        super().save(*args, **kwargs)


class Change(models.Model):
    """A note that something behind a subject's figures has changed, and awaits their review.

    Notes are only added and removed, so writing one never waits for a lock.
    """

    subject = models.ForeignKey(Subject, models.CASCADE, related_name="+")

    def __str__(self) -> str:
        return f"A change for {self.subject}"


class Sweep(models.Model):
    """One row: when a sweep last got to its end, in whichever process."""

    finished_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"The sweep of {self.finished_at}"


class Upgrade(models.Model):
    """A version of the software under which every subject has been put up for review."""

    version = models.CharField(max_length=100, unique=True)

    def __str__(self) -> str:
        return self.version


PENDING = (Job.State.QUEUED, Job.State.RUNNING)
