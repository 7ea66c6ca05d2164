"""Select the results that a query is about, and count those that it leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from django.db.models import Case, Count, Exists, F, OuterRef, Q, QuerySet, Sum, Value, When
from pydantic import BaseModel, Field

from studyserver.access.studies.models import Study
from studyserver.core.errors import NotFoundError
from studyserver.pipeline.run_results.filters import ParadigmFilter
from studyserver.pipeline.run_results.models import LeftOut, RunResult, SessionTally
from studyserver.pipeline.run_results.sums import BEST_FIGURE
from studyserver.pipeline.run_results.tallies import tallies_answer
from studyserver.pipeline.runs.models import REST, StoredRun
from studyserver.pipeline.runs.selectors import study_rules
from studyserver.reporting.factors.base import RUNS
from studyserver.reporting.factors.catalogue import Factors
from studyserver.reporting.factors.conditions import Conditions
from studyserver.reporting.group_statistics.queries import TableQuery

Unit = Literal["results", "runs", "responses"]
REASONS = {
    **dict(LeftOut.choices),
    "calibration": "Calibration, which is counted only on request",
    "unknown-targets": "Nobody has entered what the subject meant to spell",
    "followed-response": "Its flashes depended on the response, so it can't be decided again "
    "offline, and only an AUC counts",
    "unmatched": "Not in every analysis that is compared",
    "practice": "Practice, which gets no figures",
    "damaged": "The recording is damaged",
    "unchecked": "Still being uploaded or checked",
    "unanalysed": "No figures yet, or none could be made",
    "partly-analysed": "Its online or its offline figures could not be made",
    "not-reanalysed": "This reanalysis has no figures for it",
    "answered-twice": "Other answers to the same questions came first",
}


class Omission(BaseModel):
    reason: str
    explanation: str
    count: int
    unit: Unit = Field(description="A run has up to two results: online and offline.")
    n_subjects: int


@dataclass(frozen=True)
class Scope:
    """The results that a query is about.

    analyses: ids of reanalyses, and None for the original. matched: keep only runs that all have.
    """

    study: Study
    query: TableQuery
    conditions: Conditions
    analyses: Sequence[int | None]
    matched: bool = False

    def counted(self, factors: Sequence[str] = ()) -> QuerySet[Any]:
        """The stored tallies if they can be grouped by these factors, or else the results."""
        results = self._asked(factors).filter(left_out="")
        for condition in self._reasons().values():
            results = results.exclude(condition)
        return results

    def results(self) -> QuerySet[RunResult]:
        """The counted results themselves."""
        return self.counted(["run_id"])

    def is_out_of_date(self) -> bool:
        # Alone, this is answered from a small index. With the filters, SQLite reads every result.
        marked = RunResult.everything.filter(study=self.study, out_of_date=True)
        return marked.exists() and self.results().filter(out_of_date=True).exists()

    def left_out(self) -> list[Omission]:
        """Count what is left out, by reason. Each result gets the first reason that holds."""
        reason = Case(
            When(~Q(left_out=""), then=F("left_out")),
            *(When(condition, then=Value(name)) for name, condition in self._reasons().items()),
            When(chosen_by="posterior", best_figure="auc", then=Value("followed-response")),
            default=Value(""),
        )
        results = omissions(self._asked(), reason, "session__subject", "results")
        return results + self._runs_without_results()

    def _asked(self, factors: Sequence[str] = ()) -> QuerySet[Any]:
        chosen = Q(reanalysis__in=[one for one in self.analyses if one is not None])
        if None in self.analyses:
            chosen |= Q(reanalysis=None)
        rows: QuerySet[Any] = SessionTally.objects.all()
        if self.matched or not tallies_answer(self.query, factors):
            rows = RunResult.everything.alias(best_figure=BEST_FIGURE)
        return self.query.apply(self.conditions.apply(rows.filter(chosen, study=self.study), RUNS))

    def _reasons(self) -> dict[str, Q]:
        conditions = {}
        if not (self.query.calibration or self.query.stage_kind == "calibration"):
            conditions["calibration"] = Q(stage_kind="calibration")
        conditions["followed-response"] = Q(mode="offline", chosen_by="posterior", best_figure="")
        conditions["unknown-targets"] = Q(best_figure="")
        if self.matched:
            twins = RunResult.everything.filter(run=OuterRef("run"), mode=OuterRef("mode"))
            missing = (~Exists(twins.filter(reanalysis=one)) for one in self.analyses)
            conditions["unmatched"] = Q(*missing, _connector=Q.OR)
        return conditions

    def _runs_without_results(self) -> list[Omission]:
        """Count the runs that lack results. Only `where` and the filters on sessions apply."""
        runs = narrowed(self.query).apply(
            self.conditions.apply(
                StoredRun.objects.filter(session__subject__study=self.study).exclude(
                    stage_kind=REST
                ),
                RUNS,
            )
        )
        # Naming the session too finds a session's results side by side in one index.
        results = RunResult.everything.filter(session=OuterRef("session"), run=OuterRef("pk"))
        if None in self.analyses:
            results, otherwise = results.filter(reanalysis=None), "unanalysed"
        else:
            results, otherwise = results.filter(reanalysis__in=self.analyses), "not-reanalysed"
        reason = Case(
            When(session__subject__pilot=True, then=Value(LeftOut.PILOT.value)),
            When(~Q(excluded_reason=""), then=Value(LeftOut.EXCLUDED.value)),
            When(duplicate_of__isnull=False, then=Value(LeftOut.DUPLICATE.value)),
            When(state=StoredRun.State.DAMAGED, then=Value("damaged")),
            When(~Q(state=StoredRun.State.CHECKED), then=Value("unchecked")),
            When(stage_kind="practice", then=Value("practice")),
            *(When(fits, then=Value(rule)) for rule, fits in study_rules().items()),
            default=Value(otherwise),
        )
        # Their ids are found first, which takes only indexes, and then their reasons.
        lacking = StoredRun.objects.filter(pk__in=runs.filter(~Exists(results)).values("pk"))
        lacking = lacking.exclude(state=StoredRun.State.WITHHELD)  # Analysts do not learn of those.
        found = omissions(lacking, reason, "session__subject", "runs")
        if None in self.analyses:
            with_problems = runs.exclude(analysis_problem="").filter(Exists(results))
            partly = When(analysis_problem__contains=" figures: ", then=Value("partly-analysed"))
            found += omissions(
                with_problems, Case(partly, default=Value("")), "session__subject", "runs"
            )
        return found


def study_scope(
    *, known: Factors, query: TableQuery, factors: Sequence[str] = (), levels: Sequence[str] = ()
) -> Scope:
    """The original results, unless `reanalysis` is a filter or a factor. levels: of that factor."""
    study = known.study
    ids: dict[str, int | None] = {"original": None}
    if query.reanalysis is not None or "reanalysis" in factors:
        ids |= {str(pk): pk for pk in study.reanalyses.values_list("pk", flat=True)}
    names = list(levels)
    if not names and query.reanalysis is not None:
        names = ["original"] * ("reanalysis" in factors) + [str(query.reanalysis)]
    for name in names:
        if name not in ids:
            raise NotFoundError("unknown-reanalysis", f"This study has no reanalysis {name}.")
    analyses = [ids[name] for name in names or ids]
    return Scope(study, query, Conditions(known, query.where), analyses, matched=len(names) > 1)


def narrowed(query: TableQuery) -> ParadigmFilter:
    """The part of a query that holds for anything with a session and a paradigm."""
    return ParadigmFilter(**query.model_dump(include=set(ParadigmFilter.model_fields)))


def omissions(rows: QuerySet[Any], reason: Case, subject: str, unit: Unit) -> list[Omission]:
    """Count the rows, and their subjects, for each reason that is not blank."""
    count = Sum("runs") if rows.model is SessionTally else Count("pk")
    counts = (
        rows.annotate(reason=reason)
        .exclude(reason="")
        .order_by()
        .values("reason")
        .annotate(count=count, n_subjects=Count(subject, distinct=True))
    )
    found = [Omission(explanation=REASONS[row["reason"]], unit=unit, **row) for row in counts]
    return sorted(found, key=lambda one: list(REASONS).index(one.reason))
