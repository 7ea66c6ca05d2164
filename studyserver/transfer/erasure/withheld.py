"""Erase what is withheld of a subject, and nothing else of theirs."""

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import Q

from studyserver.core.errors import ConflictError
from studyserver.core.storage import blob_name
from studyserver.pipeline import workflow
from studyserver.pipeline.run_results.counting import results_delete
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.choices import choices_resting_on
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.withholding import runs_withheld
from studyserver.pipeline.trained_models.models import Lineage, StoredModel, Training
from studyserver.planning.allocation.services import study_lock
from studyserver.planning.sessions.models import WithheldAnswers
from studyserver.planning.subjects.models import Subject
from studyserver.reporting.study_reports.services import reports_erase
from studyserver.transfer.erasure.files import database_scrub
from studyserver.transfer.erasure.retiring import models_retire


@transaction.atomic
def withheld_erase(*, subject: Subject) -> tuple[int, int]:
    """Return the numbers of runs and of questionnaires that were erased.

    The runs' files go before their rows, so that a crash leaves them listed, to be erased again.
    """
    study_lock(study_id=subject.study_id)
    reports_erase(subject=subject, only_withheld=True)
    runs = list(runs_withheld(session__subject=subject))
    n_answers, _ = WithheldAnswers.objects.filter(session__subject=subject).delete()
    if not (runs or n_answers):
        raise ConflictError("nothing-withheld", f"Nothing of {subject} is withheld.")
    _retire_models(subject, runs)
    results_delete(RunResult.everything.filter(run__in=runs))
    for choice in choices_resting_on(runs):
        choice.delete()
    for run in runs:
        if not StoredRun.objects.filter(sha256=run.sha256).exclude(pk=run.pk).exists():
            default_storage.delete(run.file_name)
        run.delete()
    workflow.subject_changed(subject_id=subject.pk)
    transaction.on_commit(database_scrub, robust=True)
    return len(runs), n_answers


def _retire_models(subject: Subject, runs: list[StoredRun]) -> None:
    """Remove the models that learned from these runs before they were withheld."""
    learned = Q(training__runs__in=runs) | Q(borrowed_runs__in=runs)
    models = list(set(StoredModel.objects.filter(learned)))
    lineages = Lineage.objects.filter(pk__in={model.lineage_id for model in models})
    list(lineages.select_for_update(no_key=True).order_by("pk"))
    Training.objects.filter(runs__in=runs).delete()
    if not models:
        return
    models_retire(models=models)
    workflow.study_changed(study=subject.study)
    hashes = {model.sha256 for model in models}
    hashes -= set(StoredModel.objects.filter(sha256__in=hashes).values_list("sha256", flat=True))

    def remove_files() -> None:
        for sha256 in hashes:
            default_storage.delete(blob_name("models", sha256))

    transaction.on_commit(remove_files, robust=True)
