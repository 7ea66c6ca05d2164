from collections.abc import Sequence

from django.db import transaction

from p300 import __version__
from p300.analysis.figures import RunFigures
from p300.language.spec import BRIEF
from studyserver.registry.models import StoredModel
from studyserver.results.counting import session_lock
from studyserver.results.models import RunResult
from studyserver.runs.models import StoredRun
from studyserver.sessions.selectors import session_planned_run

FIGURES = {
    "target_text",
    "spelled_text",
    "typed_text",
    "n_selections",
    "n_symbols",
    "accuracy",
    "step_accuracy",
    "itr_theoretical",
    "itr_experimental",
    "symbols_per_minute_theoretical",
    "symbols_per_minute_experimental",
    "auc",
    "selections",
}


@transaction.atomic
def result_store(
    *,
    run: StoredRun,
    basis: RunResult.Basis,
    figures: RunFigures,
    model: StoredModel | None,
    model_hashes: Sequence[str] = (),
) -> RunResult:
    """Write a run's result for the mode that `basis` implies, in place of any earlier one."""
    session = run.session
    planned = session_planned_run(session=session, position=run.position)
    stopping = planned.stopping
    session_lock(run=run)  # Before the result's own lock, which is the order that a recount takes.
    result, _ = RunResult.objects.update_or_create(
        run=run,
        mode=RunResult.Mode.ONLINE if basis == RunResult.Basis.LIVE else RunResult.Mode.OFFLINE,
        defaults={
            "study_id": session.subject.study_id,
            "simulated": session.simulated,
            "basis": basis,
            "model": model,
            "model_hashes": list(model_hashes) or ([model.sha256] if model else []),
            "method": planned.method.name,
            "stopping_rule": stopping.rule,
            "language_prior": stopping.language_prior.name if stopping.language_prior else "",
            "settings": {
                "method": planned.method.resolved().model_dump(mode="json"),
                "stopping": stopping.model_dump(mode="json", context=BRIEF),
                "timing": planned.timing.model_dump(mode="json"),
            },
            "software_version": __version__,
            **figures.model_dump(mode="json", include=FIGURES),
        },
    )
    return result
