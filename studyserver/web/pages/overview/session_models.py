"""The models that a session trained, and those that decided its runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from django.db.models import Q

from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.pipeline.trained_models.origins import Origin, model_origins
from studyserver.planning.sessions.models import Session

_BY_A_TRAINED_MODEL = (RunResult.Basis.LIVE, RunResult.Basis.HELD_OUT)


@dataclass
class ModelUse:
    """What one model did in one paradigm of a session.

    model: None for any that the server does not hold.
    positions: of the runs that it decided, by mode.
    """

    paradigm: str
    model: StoredModel | None
    origin: Origin | None
    positions: dict[str, list[int]] = field(default_factory=dict)


def session_models(session: Session, results: Sequence[RunResult]) -> list[ModelUse]:
    """results: the session's own, in the order of their runs."""
    decided = [result for result in results if result.basis in _BY_A_TRAINED_MODEL]
    # A result points at its last model. Those that it replaced in mid-run are known by hash.
    replaced = {sha256 for result in decided for sha256 in result.model_hashes[:-1]}
    trained = session.trainings.filter(outdated=False).exclude(model=None).order_by("id")
    own = list(trained.values_list("paradigm", "model"))
    wanted = Q(pk__in={result.model_id for result in decided} | {pk for _, pk in own})
    in_reach = Q(lineage__subject=session.subject_id) | Q(lineage__study=session.subject.study_id)
    found = StoredModel.objects.filter(wanted | Q(in_reach, sha256__in=replaced)).defer("evidence")
    models: dict[int | None, StoredModel] = {model.pk: model for model in found}
    by_hash = {model.sha256: pk for pk, model in models.items()}
    origins = model_origins(models)
    uses: dict[tuple[str, int | None], ModelUse] = {}

    def use_of(paradigm: str, pk: int | None) -> ModelUse:
        unused = ModelUse(paradigm, models.get(pk), origins.get(pk) if pk else None)
        return uses.setdefault((paradigm, pk), unused)

    for result in decided:
        for pk in dict.fromkeys([*map(by_hash.get, result.model_hashes[:-1]), result.model_id]):
            positions = use_of(result.paradigm, pk).positions.setdefault(result.mode, [])
            if result.run.position not in positions:
                positions.append(result.run.position)
    for paradigm, pk in own:
        use_of(paradigm, pk)
    return list(uses.values())
