"""Take models out of the registry. The review that follows has them trained again."""

from studyserver.core.hints import hint_after_commit
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.trained_models.models import Lineage, StoredModel, Training


def models_retire(*, models: list[StoredModel]) -> None:
    """Delete these models and all that names them. The caller holds the lineages' locks."""
    in_use = Lineage.objects.filter(current__in=models)
    for subject_id in filter(None, in_use.values_list("subject", flat=True)):
        hint_after_commit(subject_id=subject_id)
    in_use.update(current=None, pinned=False)
    Training.objects.filter(model__in=models).delete()
    Training.objects.filter(model_in_use__in=models).update(model_in_use=None, outdated=True)
    RunResult.objects.filter(model__in=models).update(model=None)
    StoredModel.objects.filter(study_model__in=models).update(study_model=None)
    StoredModel.objects.filter(pk__in=[model.pk for model in models]).delete()
