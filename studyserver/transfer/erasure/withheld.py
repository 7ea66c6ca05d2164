"""Erase what is withheld of a subject, and nothing else of theirs."""

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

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
from studyserver.planning.questionnaires.models import Response
from studyserver.planning.sessions.models import WithheldAnswers
from studyserver.planning.subjects.models import Subject
from studyserver.reporting.study_reports.services import reports_erase
from studyserver.transfer.erasure.files import erasures_try
from studyserver.transfer.erasure.ledger import departure_record
from studyserver.transfer.erasure.models import Departure
from studyserver.transfer.erasure.retiring import models_retire


@transaction.atomic
def withheld_erase(*, subject: Subject) -> tuple[int, int]:
    """Return the numbers of runs and of questionnaires that were erased."""
    study_lock(study_id=subject.study_id)
    runs = list(runs_withheld(session__subject=subject))
    answers = list(WithheldAnswers.objects.filter(session__subject=subject))
    if not (runs or answers):
        raise ConflictError("nothing-withheld", f"Nothing of {subject} is withheld.")
    ids = [str(run.pk) for run in runs] + [str(one.pk) for one in answers]
    withheld_erase_these(subject=subject, ids=ids)
    kind = Departure.Kind.WITHHELD_ERASED
    departure_record(subject=subject, kind=kind, at=timezone.now(), ids=ids)
    transaction.on_commit(erasures_try, robust=True)
    return len(runs), len(answers)


def withheld_erase_these(*, subject: Subject, ids: list[str]) -> None:
    """Erase these runs and answers, which a restored database may not have withheld yet.

    Files go before their rows, so that a crash leaves them listed, to be erased again.
    """
    these = Q(session__subject=subject, pk__in=ids)
    StoredRun.objects.filter(these).update(state=StoredRun.State.WITHHELD)
    reports_erase(subject=subject, only_withheld=not Response.objects.filter(these).exists())
    WithheldAnswers.objects.filter(these).delete()
    Response.objects.filter(these).delete()
    runs = list(StoredRun.objects.filter(these))
    _retire_models(subject, runs)
    results_delete(RunResult.everything.filter(run__in=runs))
    for choice in choices_resting_on(runs):
        choice.delete()
    for run in runs:
        others = StoredRun.objects.filter(sha256=run.sha256).exclude(pk=run.pk)
        if run.sha256 and not others.exists():
            default_storage.delete(run.file_name)
        run.delete()
    workflow.subject_changed(subject_id=subject.pk)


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
    for sha256 in hashes:
        default_storage.delete(blob_name("models", sha256))
