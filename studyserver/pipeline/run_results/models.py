from typing import Any

from django.db import models

from p300.analysis.figures import has_auc_alone
from p300.language.spec import ITR_NOTE
from p300.recordings.choosing import choosing_note
from p300.statistics.measures import MEASURES
from p300.statistics.pooling import SUMS
from studyserver.access.studies.models import Study
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.sessions.models import Session


def _abstract_model(name: str, fields: dict[str, Any]) -> type:
    meta = type("Meta", (), {"abstract": True})
    return type(name, (models.Model,), {"__module__": __name__, "Meta": meta, **fields})


_MeasureColumns: Any = _abstract_model(
    "MeasureColumns",
    {name: models.FloatField(one.full_label, null=True) for name, one in MEASURES.items()},
)
_SumColumns: Any = _abstract_model(
    "SumColumns",
    {
        name: models.PositiveIntegerField(default=0)
        if kind is int
        else models.FloatField(default=0.0)
        for name, kind in SUMS.items()
    },
)


class LeftOut(models.TextChoices):
    """Why something does not count in its study. Where several hold, the first is given."""

    PILOT = "pilot", "Pilot subject"
    SIMULATED = "simulated", "Simulated, in a real study"
    EXCLUDED = "excluded", "Excluded by a coordinator"
    DUPLICATE = "duplicate", "The study has the same EEG in another run"
    REPEATED = "repeated", "Another attempt at the run was taken"
    BADLY_TIMED = "badly-timed", "Badly timed, which the study's rule leaves out"
    INTERRUPTED = "interrupted", "Interrupted, which the study's rule leaves out"


class OriginalResults(models.Manager["RunResult"]):
    """The study's own results. Those of reanalyses are in `RunResult.everything`."""

    def get_queryset(self) -> models.QuerySet["RunResult"]:
        return super().get_queryset().filter(reanalysis=None)


class _RunMarks(models.Model):
    """What results and tallies repeat of their runs, to say what a mean includes."""

    stage = models.TextField(default="")
    outcome = models.CharField(max_length=16, default="")
    badly_timed = models.BooleanField(default=False)
    replay_differs = models.BooleanField(default=False)
    chosen_by = models.CharField(max_length=16, null=True)  # As in `RunFigures`.

    class Meta:
        abstract = True


class RunResult(_MeasureColumns, _RunMarks):
    """The figures of one run in one mode, and everything that is needed to rebuild them.

    It has a column for each of `MEASURES`.
    model_hashes: the model files behind the figures, in the order of use. A station may have
    trained one itself, so `model` is set only if the registry has the last of them.
    language_prior: the name of the language that helped to decide, if any did.
    prior_ranks: each known target's rank in that prior, from `p300.stopping.guessing`.
    typed_text: the text after backspaces and completions; null in a run without such keys.
    left_out: blank if it counts in its study. `counting.results_recount` updates it.
    out_of_date: something that it was made from has changed, and it is to be made again.
    """

    class Mode(models.TextChoices):
        ONLINE = "online"
        OFFLINE = "offline"

    class Basis(models.TextChoices):
        LIVE = "live", "Decided live"
        HELD_OUT = "held-out", "Model that never saw this run"
        CROSS_VALIDATED = "cross-validated", "Cross-validated"
        UNTRAINED = "untrained", "Method without training"

    # Repeated from the run, so that a study's results are paged from one index.
    study = models.ForeignKey(Study, models.PROTECT, related_name="results")
    simulated = models.BooleanField()
    left_out = models.CharField(max_length=16, choices=LeftOut, blank=True)
    # So that aggregates need not look up each run, whose ids are scattered. `facts_of`
    # copies them, and in a run they never change. A result is deleted with its run.
    session = models.ForeignKey(Session, models.DO_NOTHING, related_name="+", db_index=False)
    paradigm = models.TextField()
    stage_kind = models.CharField(max_length=32)

    run = models.ForeignKey(StoredRun, models.CASCADE, related_name="results")
    reanalysis = models.ForeignKey(Reanalysis, models.CASCADE, null=True, related_name="+")
    mode = models.CharField(max_length=16, choices=Mode)
    basis = models.CharField(max_length=16, choices=Basis)
    model = models.ForeignKey(StoredModel, models.PROTECT, null=True, related_name="results")
    model_hashes = models.JSONField(default=list)
    method = models.CharField(max_length=100)
    stopping_rule = models.CharField(max_length=100)
    language_prior = models.CharField(max_length=60, blank=True)
    prior_ranks = models.JSONField(default=list)
    settings = models.JSONField()
    software_version = models.CharField(max_length=40)

    target_text = models.TextField(blank=True)
    spelled_text = models.TextField()
    typed_text = models.TextField(null=True)
    n_selections = models.PositiveIntegerField("selections")
    n_symbols = models.PositiveIntegerField("symbols to choose from")
    selections = models.JSONField(default=list)
    out_of_date = models.BooleanField(default=False)
    computed_at = models.DateTimeField("computed", auto_now=True)

    objects = OriginalResults()
    everything = models.Manager["RunResult"]()

    class Meta:
        verbose_name = "result"
        # `mode` is there so that the commonest filter is counted from the index alone.
        indexes = [
            models.Index(fields=["study", "reanalysis", "left_out", "id", "mode"]),
            models.Index(fields=["session", "run", "reanalysis"], name="results_by_session"),
            models.Index(
                fields=["study"], condition=models.Q(out_of_date=True), name="results_out_of_date"
            ),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["run", "mode"],
                condition=models.Q(reanalysis=None),
                name="result_once_per_mode",
            ),
            models.UniqueConstraint(
                fields=["run", "reanalysis"], name="result_once_per_reanalysis"
            ),
        ]

    def __str__(self) -> str:
        return f"{self.run}, {self.mode}"

    @property
    def itr_note(self) -> str | None:
        return ITR_NOTE if self.language_prior else None

    @property
    def choosing_note(self) -> str:
        return choosing_note([self.chosen_by])

    @property
    def has_auc_alone(self) -> bool:
        return has_auc_alone(self)


class Selection(models.Model):
    """An entry of a result's `selections`, as a row that can be paged and counted."""

    # Repeated from the result, so that counting needs no join.
    study = models.ForeignKey(Study, models.PROTECT, related_name="+", db_index=False)
    reanalysis = models.ForeignKey(Reanalysis, models.CASCADE, null=True, related_name="+")
    left_out = models.CharField(max_length=16, choices=LeftOut, blank=True)

    result = models.ForeignKey(
        RunResult, models.CASCADE, related_name="selection_rows", db_index=False
    )
    selection = models.BigIntegerField()
    target = models.TextField(null=True)
    symbol = models.TextField(null=True)
    correct = models.BooleanField(null=True)
    flashes_used = models.BigIntegerField()
    cycles_used = models.BigIntegerField()
    n_steps = models.IntegerField()
    steps_right = models.IntegerField(null=True)
    confidence = models.FloatField(null=True)
    flashing_s = models.FloatField()
    total_s = models.FloatField()

    class Meta:
        indexes = [models.Index(fields=["study", "reanalysis", "left_out", "id"])]
        constraints = [
            models.UniqueConstraint(fields=["result", "selection"], name="selection_once")
        ]

    def __str__(self) -> str:
        return f"{self.result}, selection {self.selection}"


class SessionCount(models.Model):
    """How many results of one kind a session has, and how many selections. See `counts`.

    Tallies could hold these numbers, but have about three times the rows. Summing those makes a
    page of the `results` benchmark up to a quarter slower.
    """

    study = models.ForeignKey(Study, models.PROTECT, related_name="+", db_index=False)
    session = models.ForeignKey(Session, models.CASCADE, related_name="+")
    reanalysis = models.ForeignKey(Reanalysis, models.CASCADE, null=True, related_name="+")
    left_out = models.CharField(max_length=16, choices=LeftOut, blank=True)
    mode = models.CharField(max_length=16, choices=RunResult.Mode)
    simulated = models.BooleanField()
    results = models.PositiveIntegerField()
    selections = models.PositiveIntegerField()

    class Meta:
        # The commonest totals are added up from the index alone.
        indexes = [
            models.Index(
                fields=["study", "reanalysis", "left_out", "mode", "results", "selections"]
            )
        ]

    def __str__(self) -> str:
        return f"{self.session}: {self.results} {self.mode}"


class SessionTally(_SumColumns, _RunMarks):
    """The sums of a session's results in one condition, as `p300.statistics.pooling.Tally`.

    Fields are named as in a result, so that one filter or grouping serves both. See `tallies`.
    best_figure: the first of "accuracy", "auc", "n_targets" and "idle_s" that they have, or blank.
    """

    study = models.ForeignKey(Study, models.PROTECT, related_name="+", db_index=False)
    session = models.ForeignKey(Session, models.CASCADE, related_name="+")
    reanalysis = models.ForeignKey(Reanalysis, models.CASCADE, null=True, related_name="+")
    left_out = models.CharField(max_length=16, blank=True)
    simulated = models.BooleanField()
    mode = models.CharField(max_length=16)
    basis = models.CharField(max_length=16)
    paradigm = models.TextField()
    stage_kind = models.CharField(max_length=32)
    method = models.CharField(max_length=100)
    stopping_rule = models.CharField(max_length=100)
    language_prior = models.CharField(max_length=60, blank=True)
    n_symbols = models.PositiveIntegerField()
    best_figure = models.CharField(max_length=16, blank=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["study", "reanalysis", "left_out", "session", "paradigm", "runs"],
                name="tallies_of_a_study",
            )
        ]

    def __str__(self) -> str:
        return f"{self.session}: {self.paradigm}, {self.mode}"
