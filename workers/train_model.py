"""Train on a session's calibration, judge the result, promote it and tell the stations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import cast

from django.db import transaction

from p300 import __version__
from p300.analysis.figures import RunFigures, offline_figures
from p300.decoding.judging import Verdict, retrain
from p300.errors import InputError
from p300.methods.plugins.guard import PluginMissingError
from p300.models.borrowing import taken
from p300.recordings.run import Run
from studyserver.core.hints import hint_after_commit
from studyserver.pipeline.derivation.graph import Graph
from studyserver.pipeline.derivation.products import Check, SubjectModel
from studyserver.pipeline.jobs.models import PENDING, Job
from studyserver.pipeline.run_results.counting import results_delete
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import result_store
from studyserver.pipeline.runs.files import StoredCopyError, run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage, StoredModel, Training
from studyserver.pipeline.trained_models.services import (
    model_note_borrowed,
    model_put_in_use,
    model_register,
)
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.planning.sessions.models import OPEN
from studyserver.planning.sessions.selectors import session_planned_run
from workers.borrowing import BorrowingSource
from workers.model_files import model_ancestry, model_read, model_write

ALWAYS_USED = "The protocol always uses the model of the visit's own calibration."


@dataclass
class Outcome:
    """An unsaved model with the runs' cross-validated figures, or the reason why there is none."""

    model: StoredModel | None = None
    figures: dict[StoredRun, RunFigures] = field(default_factory=dict)
    borrowed: list[StoredRun] = field(default_factory=list)
    problem: str = ""


def session_train(job: Job, already_read: Mapping[str, Run] | None = None) -> None:
    """Do the first of a paradigm's trainings that is stale. Harmless to repeat, even at once.

    already_read: runs that have just been read, by the SHA-256 of their files.
    """
    session = job.own_session
    trainings = Graph(session.subject_id).find(SubjectModel, session.pk, job.paradigm)
    missing = [one for one in trainings if one.made is None]
    stale = [one for one in trainings if one.is_stale or one in missing]
    # A subject in the chair waits for a new model, and not for an old one to be made again.
    chosen = (missing if session.state in OPEN else []) or stale
    if not chosen or _awaits_a_check(chosen[0]):
        return
    wanted = chosen[0]
    lineage = _lineage(wanted)
    try:
        outcome = _judge(wanted, lineage, already_read or {})
    except (StoredCopyError, PluginMissingError):
        raise  # What was made stays, marked as out of date, until the file or the package is back.
    except InputError as error:
        outcome = Outcome(problem=str(error))
    if _conclude(wanted, lineage, outcome):
        _store_figures(wanted, outcome)  # Afterwards, so that the station does not wait for it.


def _awaits_a_check(wanted: SubjectModel) -> bool:
    """Whether another of its runs has arrived. The end of that check queues the training again."""
    own = [need for need in wanted.needs if need.part is wanted.part]
    runs = [need.run for need in own if isinstance(need, Check)]
    return bool(runs) and Job.objects.filter(run__in=runs, state__in=PENDING).exists()


def _lineage(wanted: SubjectModel) -> Lineage:
    part, session = wanted.part, wanted.part.session
    lineage, _ = Lineage.objects.get_or_create(
        subject_id=session.subject_id,
        key=part.lineage_key,
        defaults={
            "paradigm": part.paradigm,
            "method": part.method.name,
            "channels": session.channels,
            "rate_hz": cast(float, session.rate_hz),  # A checked run has set it.
            "simulated": session.simulated,
        },
    )
    return lineage


def _judge(wanted: SubjectModel, lineage: Lineage, already_read: Mapping[str, Run]) -> Outcome:
    part, runs = wanted.part, wanted.runs
    recordings = [already_read.get(run.sha256) or run_read(run).run for run in runs]
    plans = [session_planned_run(session=part.session, position=run.position) for run in runs]
    source = BorrowingSource(wanted.study_model, part.earlier)
    verdict = retrain(
        recordings,
        part.method,
        model_read(wanted.rival) if wanted.rival else None,
        stoppings=protocol_parsed(part.session.protocol).stoppings_for(part.paradigm),
        run_stoppings=[planned.stopping for planned in plans],
        study=source.study_model(),
        earlier=source.earlier_runs(),
    )
    figures = dict(
        zip(runs, map(offline_figures, recordings, verdict.held_out, plans), strict=True)
    )
    model = _unsaved_model(lineage, verdict)
    model.reason = verdict.reason if part.borrows else ALWAYS_USED
    model.study_model, borrowed = source.provenance(taken(verdict.loans))
    return Outcome(model, figures, borrowed)


def _unsaved_model(lineage: Lineage, verdict: Verdict) -> StoredModel:
    """The file is stored before its row, so no row ever points at nothing."""
    return StoredModel(
        lineage=lineage,
        sha256=model_write(verdict.model),
        ancestry=model_ancestry(verdict.model),
        auc=verdict.auc,
        rival_auc=verdict.current_auc,
        promoted=verdict.promote,
        evidence=[
            {"about": entry.loan.name, "auc": entry.auc, "auc_without": entry.auc_without}
            for entry in verdict.loans
        ],
        warnings=list(verdict.model.warnings),
        software_version=__version__,
    )


@transaction.atomic
def _conclude(wanted: SubjectModel, lineage: Lineage, outcome: Outcome) -> bool:
    """Store the model. Return False if another worker has, or a run behind it is excluded."""
    lineage = Lineage.objects.select_for_update(no_key=True).get(pk=lineage.pk)
    session, model = wanted.part.session, outcome.model
    standing = session.trainings.filter(inputs=wanted.runs_hash, outdated=False).first()
    if standing not in (None, *wanted.part.trainings):
        return False
    used = {run.pk for run in (*wanted.runs, *outcome.borrowed)}
    if StoredRun.objects.filter(pk__in=used, excluded_reason="").count() < len(used):
        return False
    training = _training_for(model, standing, wanted)
    if model is not None:
        if model.pk is None:
            model_register(model=model, lineage=lineage)
        else:
            model.save()
        model_note_borrowed(model=model, runs=outcome.borrowed)
    training.model, training.problem, training.context = model, outcome.problem, wanted.inputs
    training.model_in_use = model if model and model.promoted else wanted.rival
    training.save()
    training.runs.set(wanted.runs)
    if wanted.is_latest:
        model_put_in_use(model=training.model_in_use, lineage=lineage)
    hint_after_commit(subject_id=session.subject_id)
    return True


@transaction.atomic
def _store_figures(wanted: SubjectModel, outcome: Outcome) -> None:
    """Store the cross-validated figures. Until that is done, the training counts as stale."""
    scored = [run.pk for run in wanted.cross_validated]
    StoredRun.objects.filter(pk__in=scored).update(analysed_from=wanted.inputs)
    if outcome.model is None:
        results_delete(RunResult.objects.filter(run__in=scored))
        return
    for run in wanted.cross_validated:
        basis = RunResult.Basis.CROSS_VALIDATED
        result_store(run=run, basis=basis, figures=outcome.figures[run], model=outcome.model)


def _training_for(
    model: StoredModel | None, standing: Training | None, wanted: SubjectModel
) -> Training:
    """The row to save. A model that comes out as it was keeps its version and its training."""
    if standing and standing.model and model and standing.model.sha256 == model.sha256:
        same = standing.model
        model.pk, model.version, model.created_at = same.pk, same.version, same.created_at
        return standing
    if standing:
        Training.objects.filter(pk=standing.pk).update(outdated=True)
    return Training(
        session=wanted.part.session,
        paradigm=wanted.part.paradigm,
        inputs=wanted.runs_hash,
        last_position=wanted.runs[-1].place,
    )
