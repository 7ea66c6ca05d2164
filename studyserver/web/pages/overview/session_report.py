"""What the page of one session shows."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Q

from p300.analysis.session import Analyses
from p300.analysis.verdict_words import HEADLINES, choice_in_words
from p300.messages import CalibrationChoice
from p300.protocols.plan import PlannedRun
from p300.recordings.choosing import choosing_note
from p300.recordings.plain import TARGET
from p300.report.blanks import why_blank
from p300.signal.trigger_timing import TriggerTiming
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.choices import choices_shown
from studyserver.pipeline.runs.models import FREE_SPELLING, IN_SESSION_ORDER, REST, StoredRun
from studyserver.pipeline.runs.notes import note_in_words
from studyserver.pipeline.runs.selectors import runs_counted, runs_ruled_out
from studyserver.pipeline.session_analyses.models import StoredAverages
from studyserver.pipeline.session_analyses.selectors import session_analyses
from studyserver.pipeline.trained_models.selectors import can_retrain
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_plan
from studyserver.web.pages.overview.performance import visits_performance
from studyserver.web.pages.overview.selectors import jobs_under_way
from studyserver.web.pages.overview.session_models import session_models

# The analyses that are drawn on the page itself. The full report has the rest.
PLOTS = {
    "erp": "Mean response to targets and to non-targets",
    "by_cycles": "Accuracy by the number of cycles",
    "adjacency": "Errors by distance from the target",
}


@dataclass(frozen=True)
class RunRow:
    run: StoredRun
    results: list[RunResult]
    counts: bool
    ruled_out: bool

    @property
    def takes_a_text(self) -> bool:
        """Whether to offer the form for its intended text. A text can always be changed."""
        matters = self.counts or self.ruled_out or bool(self.run.intended_text)
        return self.run.stage_kind == FREE_SPELLING and matters

    @property
    def is_whole_rest(self) -> bool:
        return self.run.stage_kind == REST and self.run.outcome == StoredRun.Outcome.COMPLETE

    @property
    def notes(self) -> list[str]:
        return [note_in_words(note) for note in self.run.notes]

    @property
    def triggers(self) -> list[str]:
        triggers = self.run.timing.get("triggers")
        return TriggerTiming.model_validate(triggers).lines() if triggers else []

    @property
    def onset_error_ms(self) -> float | None:
        error_s = self.run.timing.get("onset_error_s")
        return None if error_s is None else 1000 * error_s

    @property
    def problems(self) -> list[str]:
        timing = [f"Timing: {problem}." for problem in self.run.timing.get("problems", [])]
        return [*self.run.problem.splitlines(), *self.run.analysis_problem.splitlines(), *timing]


@dataclass(frozen=True)
class ChoiceRow:
    made: CalibrationChoice

    @property
    def headline(self) -> str:
        return HEADLINES[self.made.figures.verdict]

    @property
    def outcome(self) -> str:
        return choice_in_words(self.made)


@dataclass(frozen=True)
class Block:
    """The runs and analyses of one paradigm. averages: of single stages, and of reanalyses."""

    paradigm: str
    rows: list[RunRow]
    analyses: Analyses | None
    problem: str
    averages: list[StoredAverages]
    is_oddball: bool

    @property
    def choosing_note(self) -> str:
        return choosing_note(one.chosen_by for row in self.rows for one in row.results)

    @property
    def plots(self) -> list[tuple[str, str, str]]:
        """Each plot's name and title, and the reason if it has nothing to show."""
        results = self.analyses.results if self.analyses else None
        return [
            (name, title, why_blank(name, data))
            for name, title in PLOTS.items()
            if (data := getattr(results, name, None))
        ]


def session_report(session: Session) -> dict[str, Any]:
    plan = session_plan(session)
    order = list(dict.fromkeys(planned.paradigm_name for planned in plan))
    counted = set(runs_counted(session.runs.all()).values_list("pk", flat=True))
    ruled_out = runs_ruled_out(session.runs.all())
    rows = [
        RunRow(
            run,
            sorted(run.results.all(), key=lambda one: one.mode, reverse=True),
            run.pk in counted,
            run in ruled_out,
        )
        for run in session.runs.prefetch_related("results").order_by(*IN_SESSION_ORDER, "opened_at")
        if run.state != StoredRun.State.WITHHELD
    ]
    analyses = {one.paradigm: one for one in session_analyses(session=session)}
    problems = dict(session.analyses.values_list("paradigm", "problem"))
    averages = _other_averages(session)
    spellers = {planned.paradigm_name for planned in plan if _spells(planned)}
    blocks = [
        Block(
            name,
            own,
            analyses.get(name),
            problems.get(name, ""),
            averages.get(name, []),
            name not in spellers,
        )
        for name in order
        if (own := [row for row in rows if row.run.paradigm == name and row.run.stage_kind != REST])
    ]
    untrained = {planned.paradigm_name for planned in plan if not planned.needs_training}
    results = [one for row in rows for one in row.results if one.paradigm in spellers - untrained]
    recorded = [row.run for row in rows if row.run.n_flashes or row.is_whole_rest]
    return {
        "order": order,
        "is_plain": not any(map(_spells, plan)),
        "n_planned": len(plan),
        "n_recorded": len({run.position for run in recorded if not run.added_after}),
        "n_added": len({run.position for run in recorded if run.added_after}),
        "choices": [ChoiceRow(choice.message) for choice in choices_shown(session)],
        "rows": rows,
        "blocks": blocks,
        "series": visits_performance(pk=session.pk),
        "has_report": bool(analyses),
        "models": session_models(session, results),
        "failed_trainings": session.trainings.filter(outdated=False, model=None).order_by("id"),
        "can_retrain": bool(retrainable(session)),
        "jobs": jobs_under_way(session=session),
        "failed_jobs": session.jobs.filter(state="failed"),
    }


def _spells(planned: PlannedRun) -> bool:
    return planned.stage.spells and TARGET not in planned.paradigm.symbols


def retrainable(session: Session) -> list[str]:
    recorded = sorted(set(session.runs.values_list("paradigm", flat=True)))
    return [name for name in recorded if can_retrain(session=session, paradigm=name)]


def _other_averages(session: Session) -> dict[str, list[StoredAverages]]:
    """By paradigm: the averages of each stage, and then those of each reanalysis."""
    rows = session.averages.filter(~Q(stage="") | Q(part__isnull=False, stage_kind=""))
    found: dict[str, list[StoredAverages]] = {}
    for row in sorted(
        rows.select_related("part__reanalysis").defer("content"),
        key=lambda row: (row.part_id or 0, row.pk),
    ):
        found.setdefault(row.paradigm, []).append(row)
    return found
