"""Which visits and which study model are behind a model."""

from collections.abc import Iterable

from django.db.models import F
from pydantic import BaseModel, Field

from studyserver.pipeline.trained_models.models import StoredModel


class Origin(BaseModel):
    """What a model learned from. It names no subject, so a station may be told all of it."""

    trained_on_visit: int | None = Field(description="Null for a study model.")
    borrowed_visits: list[int] = Field(
        description="The subject's earlier visits whose runs it also learned from."
    )
    study_model_id: int | None = Field(description="The study model that it is, or began as.")
    origin: str = Field(description="The same in a sentence.")


def model_origins(model_ids: Iterable[int | None]) -> dict[int, Origin]:
    """The origin of each model, by its id. It takes two queries, however many there are."""
    borrowed: dict[int, list[int]] = {pk: [] for pk in model_ids if pk is not None}
    own_loans = StoredModel.borrowed_runs.through.objects.filter(
        storedmodel__in=borrowed, storedrun__session__subject=F("storedmodel__lineage__subject")
    )
    for pk, visit in sorted(set(own_loans.values_list("storedmodel", "storedrun__session__visit"))):
        borrowed[pk].append(visit)
    rows = StoredModel.objects.filter(pk__in=borrowed).order_by()
    return {
        pk: _of_study_model(pk, version) if study else _of_own_model(borrowed[pk], *training)
        for pk, version, study, *training in rows.values_list(
            "pk",
            "version",
            "lineage__study",
            "training__session__visit",
            "study_model",
            "study_model__version",
        )
    }


def model_origin(model: StoredModel) -> Origin:
    return model_origins([model.pk])[model.pk]


def _of_study_model(pk: int, version: int) -> Origin:
    sentence = f"It is study model {version}, which pools several subjects."
    return Origin(trained_on_visit=None, borrowed_visits=[], study_model_id=pk, origin=sentence)


def _of_own_model(
    borrowed: list[int], visit: int, study_model_id: int | None, study_version: int | None
) -> Origin:
    loans = [f"visit{'s' * (len(borrowed) > 1)} {', '.join(map(str, borrowed))}"] * bool(borrowed)
    loans += [f"study model {study_version}"] * bool(study_model_id)
    ending = f", and borrows from {' and from '.join(loans)}" if loans else " alone"
    return Origin(
        trained_on_visit=visit,
        borrowed_visits=borrowed,
        study_model_id=study_model_id,
        origin=f"It was trained on visit {visit}{ending}.",
    )
