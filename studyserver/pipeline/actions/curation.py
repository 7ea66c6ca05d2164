"""What staff may decide: which runs count, what was meant, and which model is in use."""

from django.db import transaction
from django.db.models import Q, QuerySet

from studyserver.core.errors import ConflictError, RefusalError
from studyserver.core.hints import hint_after_commit
from studyserver.core.text import storable
from studyserver.pipeline import workflow
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.run_results.counting import results_delete, run_recount
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import FREE_SPELLING, StoredRun
from studyserver.pipeline.trained_models.models import Lineage, StoredModel, Training
from studyserver.pipeline.trained_models.selectors import can_retrain
from studyserver.pipeline.trained_models.sources import (
    models_learned_from,
    models_with_excluded_runs,
    training_attempts,
)
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_planned_run


@transaction.atomic
def model_pin(*, model: StoredModel) -> None:
    """Put a subject's model in use and keep it there. Pinning an older one rolls back to it."""
    lineage = Lineage.objects.select_for_update(no_key=True).get(pk=model.lineage_id)
    if lineage.subject_id is None:
        raise RefusalError("study-model", "Only a subject's own model can be pinned.")
    if models_with_excluded_runs().filter(pk=model.pk).exists():
        raise ConflictError(
            "excluded-runs",
            f"Version {model.version} learned from a run that is excluded. Include that run "
            "again, or choose another version.",
        )
    lineage.current, lineage.pinned = model, True
    lineage.save(update_fields=["current", "pinned"])
    hint_after_commit(subject_id=lineage.subject_id)


@transaction.atomic
def model_unpin(*, model: StoredModel) -> None:
    """Unpin a model.

    It stays in use until a training beats it, unless it learned from an excluded run.
    """
    if not Lineage.objects.filter(current=model, pinned=True).update(pinned=False):
        raise ConflictError("not-pinned", f"Version {model.version} is not pinned.")
    _withdraw(models_with_excluded_runs().filter(pk=model.pk))


@transaction.atomic
def session_retrain(*, session: Session, paradigm: str) -> None:
    """Train on the session's calibration again, even if nothing in it has changed."""
    if not can_retrain(session=session, paradigm=paradigm):
        raise RefusalError(
            "nothing-to-train-on", f"{session} has no calibration of {paradigm} to train on."
        )
    _outdate_training(session, paradigm)


@transaction.atomic
def run_exclude(*, run: StoredRun, reason: str) -> None:
    """Take a run out of results, analyses and training, and redo all that rested on it."""
    if not (reason := storable(reason).strip()):
        raise RefusalError("no-reason", "Say why the run is excluded.")
    alone = StoredRun.objects.filter(pk=run.pk)
    if not alone.filter(excluded_reason="").update(excluded_reason=reason):
        raise ConflictError("already-excluded", f"{run} is already excluded.")
    models = models_learned_from(alone)
    _withdraw(models)
    trainings = Training.objects.filter(
        Q(runs=run) | Q(model__in=models) | Q(model_in_use__in=models)
    )
    standing = trainings.filter(outdated=False).select_related("session").order_by("session__visit")
    for session, paradigm in dict.fromkeys((one.session, one.paradigm) for one in standing):
        _outdate_training(session, paradigm)
    _replace_offline_results(models, run)
    _replace_study_models(models)
    run_recount(run=run)
    workflow.run_excluded(run=run)


@transaction.atomic
def run_include(*, run: StoredRun) -> None:
    excluded = StoredRun.objects.filter(pk=run.pk).exclude(excluded_reason="")
    if not excluded.update(excluded_reason=""):
        raise ConflictError("not-excluded", f"{run} is not excluded.")
    session, paradigm = run.session, run.paradigm
    if training_attempts(session=session, paradigm=paradigm).filter(pk=run.pk).exists():
        _outdate_training(session, paradigm)
    run_recount(run=run)
    workflow.figures_outdated(run=run)


@transaction.atomic
def run_set_intended_text(*, run: StoredRun, text: str) -> None:
    """Note what the subject meant to spell, and have the run's figures made again."""
    run_check_intended_text(run=run, text=text)
    run = StoredRun.objects.select_for_update(no_key=True).get(pk=run.pk)
    if text == run.intended_text:
        return
    run.intended_text = text
    run.save(update_fields=["intended_text"])
    workflow.figures_outdated(run=run)


def run_check_intended_text(*, run: StoredRun, text: str) -> None:
    if run.stage_kind != FREE_SPELLING:
        raise RefusalError(
            "not-free-spelling",
            f"Run {run.position} belongs to the stage {run.stage!r}, whose text is set by the "
            "protocol. Only free spelling takes an intended text.",
        )
    if text:
        session_planned_run(session=run.session, position=run.position).paradigm.parse_text(text)


def _outdate_training(session: Session, paradigm: str) -> None:
    session.trainings.filter(paradigm=paradigm).update(outdated=True)
    workflow.training_outdated(session=session, paradigm=paradigm)


def _withdraw(models: QuerySet[StoredModel]) -> None:
    """Take these models out of use unless pinned, and fall back to the last promoted one.

    A model that learned from an excluded run is passed over.
    """
    lineages = Lineage.objects.filter(current__in=models, pinned=False).order_by("pk")
    for lineage in lineages.select_for_update(no_key=True):
        sound = lineage.versions.filter(promoted=True).exclude(pk__in=models_with_excluded_runs())
        lineage.current = sound.order_by("-version").first()
        lineage.save(update_fields=["current"])
        if lineage.subject_id:
            hint_after_commit(subject_id=lineage.subject_id)


def _replace_offline_results(models: QuerySet[StoredModel], excluded: StoredRun) -> None:
    """Delete these models' offline results, and queue new analyses.

    Online results stay, because they tell what happened.
    """
    stale = RunResult.objects.filter(
        model__in=models, mode=RunResult.Mode.OFFLINE, run__excluded_reason=""
    )
    runs = [result.run for result in stale.select_related("run__session")]
    results_delete(stale, because_of=excluded)
    for run in runs:
        workflow.figures_outdated(run=run)


def _replace_study_models(models: QuerySet[StoredModel]) -> None:
    """Queue a replacement for each study model among these.

    The job that made one gives a session with the right settings.
    """
    for key in set(models.filter(lineage__subject=None).values_list("lineage__key", flat=True)):
        if job := Job.objects.filter(kind=Job.Kind.POOL, key=key).first():
            workflow.study_model_outdated(session=job.own_session, paradigm=job.paradigm)
