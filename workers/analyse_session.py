"""Compute and store a session's analyses. Only workers import this."""

from django.db import transaction

from p300 import __version__
from p300.analysis.averages import SessionAverages
from p300.analysis.figures import oddball_figures
from p300.analysis.material import SessionRun
from p300.analysis.session import FORMAT, Analyses, analyse
from p300.errors import InputError
from p300.methods.plugins.guard import PluginMissingError
from p300.models.model import Model
from studyserver.pipeline.derivation.graph import Graph
from studyserver.pipeline.derivation.products import SessionAnalyses
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import result_store
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.session_analyses.models import SessionAnalysis
from studyserver.pipeline.session_analyses.services import averages_store
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_planned_run
from workers.model_files import model_read


def session_summarise(job: Job) -> None:
    """Replace a paradigm's stored analyses, unless they were made from the very same inputs."""
    session = job.own_session
    for wanted in Graph(session.subject_id).find(SessionAnalyses, session.pk, job.paradigm):
        if wanted.is_stale:
            _replace(wanted)


def _replace(wanted: SessionAnalyses) -> None:
    session, paradigm, runs = wanted.part.session, wanted.part.paradigm, wanted.runs
    if not runs:
        session.analyses.filter(paradigm=paradigm).delete()  # Its runs may have been excluded.
        return
    made, problem = None, ""
    try:
        made = _analyse(session, [(run, wanted.models.get(run)) for run in runs])
    except PluginMissingError:
        raise  # The stored analyses stay, marked as out of date, until the package is back.
    except InputError as error:
        problem = str(error)
    if made and made.is_oddball:
        _store_oddball(runs, made)
    _store(wanted, made, problem)


@transaction.atomic
def _store(wanted: SessionAnalyses, made: Analyses | None, problem: str) -> None:
    row, _ = SessionAnalysis.objects.update_or_create(
        session=wanted.part.session,
        paradigm=wanted.part.paradigm,
        defaults={
            "inputs": wanted.inputs,
            "run_hashes": [run.sha256 for run in wanted.runs],
            "model_hashes": made.model_hashes if made else [],
            "settings": made.settings.model_dump(mode="json") if made else {},
            "software_version": __version__,
            "format": FORMAT,
            "content": made.model_dump_json() if made else "",
            "problem": problem,
        },
    )
    averages_store(owner=row, made=_averages(made, wanted) if made else None)


def _averages(made: Analyses, wanted: SessionAnalyses) -> SessionAverages:
    """The averages, or empty ones that say why there are none."""
    if made.results.erp:
        return made.results.erp
    settings, reason = wanted.part.planned[0].erp, (made.omitted | made.failed)["erp"]
    return SessionAverages(processing=settings.statement, settings=settings, notes=[reason])


def _store_oddball(runs: list[StoredRun], made: Analyses) -> None:
    """Store each oddball run's responses and AUC as its result. It has no text and no model."""
    scored, answered = made.results.oddball, made.results.responses
    aucs = {row.run: row.auc for row in scored.rows} if scored else {}
    responses = {row.run: row for row in answered.rows} if answered else {}
    for run in runs:
        name = f"run {run.position}"
        figures = oddball_figures(responses.get(name), aucs.get(name))
        result_store(run=run, basis=RunResult.Basis.CROSS_VALIDATED, figures=figures, model=None)


def _analyse(session: Session, sources: list[tuple[StoredRun, StoredModel | None]]) -> Analyses:
    loaded: dict[StoredModel | None, Model] = {
        stored: model_read(stored) for stored in {stored for _, stored in sources} if stored
    }
    runs, warnings = [], []
    for run, stored in sources:
        planned = session_planned_run(session=session, position=run.position)
        try:
            station = run_read(run)
        except InputError as error:
            warnings.append(str(error))
            continue
        if run.outcome != StoredRun.Outcome.COMPLETE:
            warnings.append(f"{station.run.name} was interrupted")
        intended = planned.paradigm.parse_text(run.intended_text) if run.intended_text else None
        runs.append(SessionRun(station.run, planned, station, intended, loaded.get(stored)))
    if not runs:
        raise InputError("; ".join(warnings))
    return analyse(runs, simulated=session.simulated, warnings=warnings)
