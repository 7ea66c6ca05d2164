"""Accuracy and ITR over many runs. Figures that mean different things are never averaged."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

from django.db.models import Case, F, QuerySet, Sum, Value, When

from p300.analysis.rates import bits_per_minute
from studyserver.results.models import RunResult
from studyserver.results.selectors import run_results
from studyserver.runs.models import StoredRun
from studyserver.runs.selectors import runs_counted
from studyserver.studies.models import Study

_TASK = Case(
    When(run__stage_kind="calibration", then=Value("Calibration")),
    When(run__stage_kind="free-spelling", then=Value("Free spelling")),
    default=Value("Cued spelling"),
)
_TASK_ORDER = ("Cued spelling", "Free spelling", "Calibration")


@dataclass(frozen=True)
class Condition:
    """What runs must share before their figures are pooled."""

    protocol: str
    paradigm: str
    n_symbols: int
    simulated: bool
    task: str
    mode: str
    language_prior: str

    @property
    def order(self) -> tuple[object, ...]:
        task, offline = _TASK_ORDER.index(self.task), self.mode != RunResult.Mode.ONLINE
        return self.simulated, task, offline, self.language_prior, self.protocol, self.paradigm

    @property
    def heading(self) -> str:
        prior = f", with a language prior ({self.language_prior})" if self.language_prior else ""
        return f"{self.task}, {self.mode}{prior}"


@dataclass(frozen=True)
class Pooled:
    """All the selections of one subject, or of one visit, in one condition."""

    unit: int
    n_selections: int
    accuracy: float
    itr_theoretical: float
    itr_experimental: float


@dataclass(frozen=True)
class Series:
    condition: Condition
    units: list[Pooled]

    @property
    def accuracy(self) -> float:
        return fmean(one.accuracy for one in self.units)

    @property
    def accuracy_sd(self) -> float | None:
        return stdev(one.accuracy for one in self.units) if len(self.units) > 1 else None

    @property
    def itr_theoretical(self) -> float:
        return fmean(one.itr_theoretical for one in self.units)

    @property
    def itr_experimental(self) -> float:
        return fmean(one.itr_experimental for one in self.units)

    @property
    def dots(self) -> list[int]:
        """The distinct accuracies in per cent, so that a chart stays small in a large study."""
        return sorted({round(100 * one.accuracy) for one in self.units})


def study_performance(study: Study) -> list[Series]:
    """Each subject counts once, however much they spelled."""
    return _series(run_results(study=study), {"subject__study": study}, "subject_id")


def visits_performance(**sessions: object) -> list[Series]:
    """By visit, for the sessions that these look-ups find, even those of a pilot."""
    return _series(RunResult.objects.all(), sessions, "visit")


def _series(results: QuerySet[RunResult], sessions: dict[str, object], unit: str) -> list[Series]:
    runs = StoredRun.objects.filter(**{f"session__{key}": one for key, one in sessions.items()})
    count = F("n_selections")
    sums: QuerySet[RunResult, Any] = (
        results.filter(run__in=runs_counted(runs), accuracy__isnull=False)
        .values(
            "n_symbols",
            "simulated",
            "mode",
            "language_prior",
            protocol=F("run__session__protocol__name"),
            paradigm=F("run__paradigm"),
            task=_TASK,
            unit=F(f"run__session__{unit}"),
        )
        .annotate(
            n=Sum(count),
            right=Sum(count * F("accuracy")),
            flashing_min=Sum(count / F("symbols_per_minute_theoretical")),
            total_min=Sum(count / F("symbols_per_minute_experimental")),
        )
        .order_by("unit")
    )
    found = defaultdict(list)
    for row in sums:
        condition = Condition(**{name: row[name] for name in Condition.__annotations__})
        accuracy = min(row["right"] / row["n"], 1.0)
        theoretical, experimental = (
            bits_per_minute(condition.n_symbols, accuracy, 60 * row[minutes] / row["n"])
            for minutes in ("flashing_min", "total_min")
        )
        found[condition].append(Pooled(row["unit"], row["n"], accuracy, theoretical, experimental))
    return [Series(one, found[one]) for one in sorted(found, key=lambda one: one.order)]
