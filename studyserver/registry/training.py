"""Train on a session's calibration, judge the result, promote it and tell the stations."""

from typing import cast

from django.db import transaction
from django.db.models import Max, Q

from p300 import __version__
from p300.analysis.figures import RunFigures, offline_figures
from p300.errors import InputError
from p300.models.judging import Verdict, retrain
from studyserver.hints import hint_after_commit
from studyserver.protocols.selectors import protocol_parsed
from studyserver.registry.files import model_read, model_write
from studyserver.registry.models import Lineage, StoredModel, Training
from studyserver.registry.selectors import (
    calibration_being_checked,
    lineage_key,
    training_inputs,
)
from studyserver.results.models import RunResult
from studyserver.results.services import result_store
from studyserver.runs.files import run_read
from studyserver.runs.models import StoredRun
from studyserver.runs.selectors import calibration_runs
from studyserver.runs.services import run_request_analysis
from studyserver.sessions.models import Session
from studyserver.sessions.selectors import session_first_planned, session_planned_run


class RivalChangedError(Exception):
    """Another model was promoted during the judging. The job's next attempt judges anew."""


def session_train(*, session: Session, paradigm: str) -> None:
    """Train once on each set of runs, however often this is called, and even at the same time."""
    if calibration_being_checked(session=session, paradigm=paradigm):
        return  # The last check of the burst asks again.
    runs = calibration_runs(session=session, paradigm=paradigm)
    if not runs or session.trainings.filter(inputs=training_inputs(runs)).exists():
        return
    lineage = _lineage(session, paradigm)
    training = Training(
        session=session,
        paradigm=paradigm,
        inputs=training_inputs(runs),
        last_position=runs[-1].position,
    )
    try:
        verdict, figures = _judge(session, lineage, runs)
    except InputError as error:
        training.problem = str(error)
        _conclude(training, lineage, runs, None, [])
    else:
        _conclude(training, lineage, runs, _unsaved_model(lineage, verdict), figures)


def _lineage(session: Session, paradigm: str) -> Lineage:
    lineage, _ = Lineage.objects.get_or_create(
        subject_id=session.subject_id,
        key=lineage_key(session=session, paradigm=paradigm),
        defaults={
            "paradigm": paradigm,
            "method": session_first_planned(session=session, paradigm=paradigm).method.name,
            "channels": session.channels,
            "rate_hz": cast(float, session.rate_hz),  # A checked run has set it.
            "simulated": session.simulated,
        },
    )
    return lineage


def _judge(
    session: Session, lineage: Lineage, runs: list[StoredRun]
) -> tuple[Verdict, list[RunFigures]]:
    recordings = [run_read(run).run for run in runs]
    plans = [session_planned_run(session=session, position=run.position) for run in runs]
    verdict = retrain(
        recordings,
        plans[0].method,
        model_read(lineage.current) if lineage.current else None,
        stoppings=protocol_parsed(session.protocol).stoppings_for(lineage.paradigm),
        run_stoppings=[planned.stopping for planned in plans],
    )
    figures = [
        offline_figures(recording, held_out, planned)
        for recording, held_out, planned in zip(recordings, verdict.held_out, plans, strict=True)
    ]
    return verdict, figures


def _unsaved_model(lineage: Lineage, verdict: Verdict) -> StoredModel:
    """The file is stored before its row, so no row ever points at nothing."""
    return StoredModel(
        lineage=lineage,
        sha256=model_write(verdict.model),
        auc=verdict.auc,
        rival_auc=verdict.current_auc,
        promoted=verdict.promote,
        reason=verdict.reason,
        warnings=list(verdict.model.warnings),
        software_version=__version__,
    )


@transaction.atomic
def _conclude(
    training: Training,
    judged: Lineage,
    runs: list[StoredRun],
    model: StoredModel | None,
    figures: list[RunFigures],
) -> None:
    lineage = Lineage.objects.select_for_update(no_key=True).get(pk=judged.pk)
    if training.session.trainings.filter(inputs=training.inputs).exists():
        return
    if lineage.current_id != judged.current_id:
        raise RivalChangedError(f"The current model of {lineage} changed during the judging.")
    if model is not None:
        _register(model, lineage)
        for run, held_out in zip(runs, figures, strict=True):
            result_store(
                run=run, basis=RunResult.Basis.CROSS_VALIDATED, figures=held_out, model=model
            )
    training.model, training.model_in_use = model, lineage.current
    training.save()
    training.runs.set(runs)
    hint_after_commit(subject_id=lineage.subject_id)
    _request_waiting_analyses(training)


def _register(model: StoredModel, lineage: Lineage) -> None:
    model.version = (lineage.versions.aggregate(last=Max("version"))["last"] or 0) + 1
    model.save()
    if model.promoted:
        lineage.current = model
        lineage.save(update_fields=["current"])


def _request_waiting_analyses(training: Training) -> None:
    """Runs that follow this calibration, or that had no model so far, now have theirs."""
    waiting = training.session.runs.filter(
        Q(position__gt=training.last_position) | ~Q(results__mode=RunResult.Mode.OFFLINE),
        paradigm=training.paradigm,
        trains=False,
    )
    for run in waiting.order_by("position"):
        run_request_analysis(run=run)
