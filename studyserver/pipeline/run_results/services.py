from collections.abc import Mapping, Sequence

from django.db import transaction

from p300 import __version__
from p300.analysis.figures import RunFigures
from p300.language.spec import BRIEF
from p300.paradigms.base import Paradigm
from p300.statistics.measures import MEASURES
from p300.stopping import StoppingSpec
from p300.stopping.guessing import prior_ranks
from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.pipeline.run_results.counting import result_count, session_lock
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.sessions.selectors import session_planned_run

FIGURES = {
    "target_text",
    "spelled_text",
    "typed_text",
    "n_selections",
    "n_symbols",
    "chosen_by",
    *MEASURES,
    "selections",
}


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
    return result_write(
        run=run,
        mode=RunResult.Mode.ONLINE if basis == RunResult.Basis.LIVE else RunResult.Mode.OFFLINE,
        fields={
            "basis": basis,
            "model": model,
            "model_hashes": list(model_hashes) or ([model.sha256] if model else []),
            "method": planned.method.name,
            "stopping_rule": stopping.rule,
            **prior_fields(stopping, planned.paradigm, figures),
            "settings": {
                "method": planned.method.resolved().model_dump(mode="json"),
                "stopping": stopping.model_dump(mode="json", context=BRIEF),
                "timing": planned.timing.model_dump(mode="json"),
            },
            "software_version": __version__,
            **figures.model_dump(mode="json", include=FIGURES),
        },
    )


@transaction.atomic
def result_write(
    *, run: StoredRun, mode: str, fields: Mapping[str, object], reanalysis: Reanalysis | None = None
) -> RunResult:
    """Save a result, and update its selections and its session's counts."""
    session_lock(run=run)  # Before the result's own lock, which is the order that a recount takes.
    result, _ = RunResult.everything.update_or_create(
        run=run, mode=mode, reanalysis=reanalysis, defaults={**facts_of(run), **fields}
    )
    result_count(result)
    return result


def facts_of(run: StoredRun) -> dict[str, object]:
    """The fields that a result repeats from its run and session."""
    return {
        "study_id": run.session.subject.study_id,
        "simulated": run.session.simulated,
        "session_id": run.session_id,
        "paradigm": run.paradigm,
        "stage": run.stage,
        "stage_kind": run.stage_kind,
        "outcome": run.outcome,
        "badly_timed": run.badly_timed,
    }


def prior_fields(
    stopping: StoppingSpec, paradigm: Paradigm, figures: RunFigures
) -> dict[str, object]:
    """The fields of a result that say which language prior helped, and how much it could."""
    selections = ((one.target, one.symbol) for one in figures.selections)
    return {
        "language_prior": stopping.language_prior.name if stopping.language_prior else "",
        "prior_ranks": prior_ranks(stopping, paradigm, selections),
    }
