"""Take models out of the registry, and have them trained again from what is left."""

from django.db.models import F

from studyserver.access.studies.models import Study
from studyserver.core.hints import hint_after_commit
from studyserver.pipeline import workflow
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.trained_models.models import Lineage, StoredModel, Training
from studyserver.pipeline.trained_models.sources import models_with_excluded_runs, study_key


def models_retire(*, models: list[StoredModel]) -> None:
    """Delete these models, fall back to earlier ones, and queue new trainings.

    Results keep their figures and their models' hashes. The caller holds the lineages' locks.
    """
    trainings = Training.objects.filter(model__in=models)
    owed = [(one.session, one.paradigm) for one in trainings.filter(outdated=False).order_by("id")]
    in_use = list(Lineage.objects.filter(current__in=models))
    trainings.delete()
    Training.objects.filter(model_in_use__in=models).update(model_in_use=F("model"))
    RunResult.objects.filter(model__in=models).update(model=None)
    StoredModel.objects.filter(study_model__in=models).update(study_model=None)
    StoredModel.objects.filter(pk__in=[model.pk for model in models]).delete()
    for lineage in in_use:
        _fall_back(lineage)
    for session, paradigm in owed:
        workflow.model_needed(session=session, paradigm=paradigm)


def study_models_request(*, study: Study, keys: set[str]) -> None:
    """Queue a study model for each key, in the name of a session that is still there."""
    wanted = set(keys)
    trainings = Training.objects.filter(session__subject__study=study).exclude(model=None)
    for training in trainings.select_related("session__subject", "session__protocol"):
        if not wanted:
            return
        key = study_key(session=training.session, paradigm=training.paradigm)
        if key in wanted:
            wanted.remove(key)
            workflow.study_model_outdated(session=training.session, paradigm=training.paradigm)


def _fall_back(lineage: Lineage) -> None:
    versions = lineage.versions.exclude(pk__in=models_with_excluded_runs()).order_by("-version")
    if lineage.subject_id:
        model = versions.filter(promoted=True).first() or versions.first()
        hint_after_commit(subject_id=lineage.subject_id)
    else:  # Of study models, the newest overrules the others even if it does not help.
        newest = versions.first()
        model = newest if newest and newest.promoted else None
    Lineage.objects.filter(pk=lineage.pk).update(current=model, pinned=False)
