"""Train on a session's calibration, judge the result, promote it and tell the stations."""

from collections.abc import Mapping
from typing import cast

from django.db import transaction

from p300 import __version__
from p300.analysis.figures import RunFigures, offline_figures
from p300.decoding.judging import Verdict, retrain
from p300.errors import InputError
from p300.models.borrowing import taken
from p300.models.study import can_pool
from p300.recordings.run import Run
from studyserver.core.hints import hint_after_commit
from studyserver.pipeline import workflow
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import result_store
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage, StoredModel, Training
from studyserver.pipeline.trained_models.selectors import (
    calibration_being_checked,
    lineage_key,
    training_inputs,
    training_on,
)
from studyserver.pipeline.trained_models.services import (
    model_note_borrowed,
    model_register,
)
from studyserver.pipeline.trained_models.sources import training_runs
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_first_planned, session_planned_run
from workers.borrowing import BorrowingSource
from workers.model_files import model_ancestry, model_read, model_write


class RivalChangedError(Exception):
    """The model in use or the runs changed during the judging. The next attempt judges anew."""


def session_train(
    *, session: Session, paradigm: str, already_read: Mapping[str, Run] | None = None
) -> None:
    """Train once on each set of runs, however often this is called, and even at the same time.

    already_read: runs that have just been read, by the SHA-256 of their files.
    """
    if calibration_being_checked(session=session, paradigm=paradigm):
        return  # The last of those checks requests the training again.
    runs = training_runs(session=session, paradigm=paradigm)
    if not runs or training_on(session=session, runs=runs):
        return
    lineage = _lineage(session, paradigm)
    training = Training(
        session=session,
        paradigm=paradigm,
        inputs=training_inputs(runs),
        last_position=runs[-1].position,
    )
    source = BorrowingSource(session, paradigm)
    try:
        verdict, figures = _judge(session, lineage, runs, source, already_read or {})
    except InputError as error:
        training.problem = str(error)
        _conclude(training, lineage, runs, None, [], [])
    else:
        model = _unsaved_model(lineage, verdict)
        _correct_verdict(model, session, verdict)
        model.study_model, borrowed = source.provenance(taken(verdict.loans))
        _conclude(training, lineage, runs, model, figures, borrowed)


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


def _repeats_earlier_visit(session: Session, lineage: Lineage) -> bool:
    """Whether this repeats the training of a visit before the one that gave the model in use."""
    later = Training.objects.filter(model=lineage.current_id, session__visit__gt=session.visit)
    again = session.trainings.filter(paradigm=lineage.paradigm, outdated=True)
    return lineage.current_id is not None and again.exists() and later.exists()


def _rival(session: Session, lineage: Lineage) -> StoredModel | None:
    """The model that a new one must beat.

    None if the new one was asked for to replace it, or belongs to an earlier visit.
    """
    replaced = session.trainings.filter(model=lineage.current_id, outdated=True)
    return (
        None if replaced.exists() or _repeats_earlier_visit(session, lineage) else lineage.current
    )


def _correct_verdict(model: StoredModel, session: Session, verdict: Verdict) -> None:
    """Correct the reason, and perhaps the promotion, of a model that was judged with no rival.

    Its verdict calls it the subject's first, though they have had others.
    """
    lineage = model.lineage
    if _rival(session, lineage) or not lineage.versions.exists():
        return
    if _repeats_earlier_visit(session, lineage):
        model.promoted, reason = False, "The model of a later visit stays in use."
    elif lineage.current:
        reason = f"It was trained to replace version {lineage.current.version}."
    else:
        reason = "No other model was in use."
    model.reason = " ".join([reason, *(entry.reason for entry in verdict.loans)])


def _judge(
    session: Session,
    lineage: Lineage,
    runs: list[StoredRun],
    source: BorrowingSource,
    already_read: Mapping[str, Run],
) -> tuple[Verdict, list[RunFigures]]:
    recordings = [already_read.get(run.sha256) or run_read(run).run for run in runs]
    plans = [session_planned_run(session=session, position=run.position) for run in runs]
    rival = _rival(session, lineage)
    verdict = retrain(
        recordings,
        plans[0].method,
        model_read(rival) if rival else None,
        stoppings=protocol_parsed(session.protocol).stoppings_for(lineage.paradigm),
        run_stoppings=[planned.stopping for planned in plans],
        study=source.study_model(),
        earlier=source.earlier_runs(),
    )
    figures = [
        offline_figures(recording, held_out, planned)
        for recording, held_out, planned in zip(recordings, verdict.held_out, plans, strict=True)
    ]
    return verdict, figures


def _unsaved_model(lineage: Lineage, verdict: Verdict) -> StoredModel:
    """Store the model's file, and return its unsaved row.

    The file goes first, so no row ever points at nothing.
    """
    return StoredModel(
        lineage=lineage,
        sha256=model_write(verdict.model),
        ancestry=model_ancestry(verdict.model),
        auc=verdict.auc,
        rival_auc=verdict.current_auc,
        promoted=verdict.promote,
        reason=verdict.reason,
        evidence=[
            {"about": entry.loan.name, "auc": entry.auc, "auc_without": entry.auc_without}
            for entry in verdict.loans
        ],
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
    borrowed: list[StoredRun],
) -> None:
    lineage = Lineage.objects.select_for_update(no_key=True).get(pk=judged.pk)
    if training_on(session=training.session, runs=runs):
        return
    if lineage.current_id != judged.current_id:
        raise RivalChangedError(f"The current model of {lineage} changed during the judging.")
    used = StoredRun.objects.filter(pk__in=[run.pk for run in (*runs, *borrowed)])
    if used.exclude(excluded_reason="").exists():
        raise RivalChangedError(f"A run was excluded during the judging for {lineage}.")
    if model is not None:
        if lineage.pinned and lineage.current and model.promoted:
            model.promoted = False
            model.reason += (
                f" It was held back, because version {lineage.current.version} is pinned."
            )
        model_register(model=model, lineage=lineage)
        model_note_borrowed(model=model, runs=borrowed)
        for run, held_out in zip(runs, figures, strict=True):
            if run.trains:  # A spelled run keeps the figures of the model that it began with.
                result_store(
                    run=run, basis=RunResult.Basis.CROSS_VALIDATED, figures=held_out, model=model
                )
    training.model = model
    training.model_in_use = (
        model if _repeats_earlier_visit(training.session, lineage) else lineage.current
    )
    training.save()
    training.runs.set(runs)
    hint_after_commit(subject_id=training.session.subject_id)
    workflow.training_finished(
        training=training, pools=model is not None and can_pool(lineage.method)
    )
