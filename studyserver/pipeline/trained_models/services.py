from collections.abc import Iterable

from django.db.models import Max

from studyserver.core.hints import hint_after_commit
from studyserver.core.storage import blob_open
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Delivery, Lineage, StoredModel
from studyserver.planning.stations.models import Station


def model_register(*, model: StoredModel, lineage: Lineage) -> None:
    """Save a model as its lineage's next version. The caller holds the lineage's row lock."""
    model.version = (lineage.versions.aggregate(last=Max("version"))["last"] or 0) + 1
    model.save()


def model_put_in_use(*, model: StoredModel | None, lineage: Lineage) -> None:
    """Make a model the one in use, unless one is pinned. The caller holds the lineage's lock."""
    if lineage.pinned or lineage.current_id == (model.pk if model else None):
        return
    lineage.current = model
    lineage.save(update_fields=["current"])
    if lineage.subject_id:
        hint_after_commit(subject_id=lineage.subject_id)


def model_note_borrowed(*, model: StoredModel, runs: Iterable[StoredRun]) -> None:
    model.borrowed_runs.set(runs)
    model.subjects.set(set(model.borrowed_runs.values_list("session__subject", flat=True)))


def model_deliver(*, model: StoredModel, station: Station) -> bytes:
    """Return the model's file, and note that the station has it."""
    with blob_open(model.file_name) as stream:
        content = stream.read()
    Delivery.objects.get_or_create(model=model, station=station)
    return content
