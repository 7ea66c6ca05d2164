import hashlib
from collections.abc import Iterable

from django.db.models import Max

from studyserver.core.hints import hint_after_commit
from studyserver.core.storage import blob_open
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import (
    Delivery,
    Lineage,
    Pooling,
    StoredModel,
    Training,
)
from studyserver.planning.stations.models import Station


class ModelLostError(FileNotFoundError):
    """The store lacks a model's file. By the next attempt it may have been made again."""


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


def model_content(model: StoredModel) -> bytes:
    """Return a model's file. If it is lost, note that it is to be trained again, and raise."""
    try:
        with blob_open(model.file_name) as stream:
            content = stream.read()
    except FileNotFoundError:
        content = b""
    if hashlib.sha256(content).hexdigest() != model.sha256:
        Pooling.objects.filter(model__sha256=model.sha256).delete()
        Training.objects.filter(model__sha256=model.sha256).update(context="")
        raise ModelLostError(f"The file of {model} is missing or damaged.")
    return content


def model_deliver(*, model: StoredModel, station: Station) -> bytes:
    """Return the model's file, and note that the station has it."""
    content = model_content(model)
    Delivery.objects.get_or_create(model=model, station=station)
    return content
