"""Turn a checked run into its online and offline results. Only workers import this."""

import hashlib
import math
from uuid import UUID

from p300.analysis.figures import offline_figures, online_figures
from p300.decoding.replay import check_replay, decode_run
from p300.errors import InputError
from p300.models.training import untrained_model
from p300.protocols.plan import PlannedRun
from p300.recordings.runfile import StationRun
from studyserver.registry.files import model_read, model_write
from studyserver.registry.models import StoredModel
from studyserver.registry.selectors import current_model, model_problem, training_settled
from studyserver.registry.services import training_request
from studyserver.results.models import RunResult
from studyserver.results.services import result_store
from studyserver.runs.files import run_read
from studyserver.runs.models import StoredRun
from studyserver.sessions.selectors import session_planned_run

Intended = tuple[str, ...] | None


def run_analyse(*, run_id: UUID) -> None:
    """Store each result that can be made, and note with the run why any other cannot."""
    run = StoredRun.objects.select_related("session__protocol", "session__subject").get(pk=run_id)
    planned = session_planned_run(session=run.session, position=run.position)
    recorded = run_read(run)
    intended = planned.paradigm.parse_text(run.intended_text) if run.intended_text else None
    problems = []
    for label, analyse in (
        ("No online figures", _online),
        ("No offline figures", _offline),
        ("No replay", _replay),
    ):
        try:
            analyse(run, recorded, planned, intended)
        except InputError as error:
            problems.append(f"{label}: {error}")
    StoredRun.objects.filter(pk=run.pk).update(analysis_problem="\n".join(problems))


def _online(run: StoredRun, recorded: StationRun, planned: PlannedRun, intended: Intended) -> None:
    if not recorded.decisions:
        return
    hashes = [hashlib.sha256(use.model_file).hexdigest() for use in recorded.models]
    known = StoredModel.objects.filter(lineage__subject_id=run.session.subject_id)
    result_store(
        run=run,
        basis=RunResult.Basis.LIVE,
        figures=online_figures(recorded, planned, intended),
        model=known.filter(sha256__in=hashes[-1:]).first(),
        model_hashes=hashes,
    )


def _replay(run: StoredRun, recorded: StationRun, planned: PlannedRun, intended: Intended) -> None:
    if not recorded.decisions:
        return
    check = check_replay(recorded, planned.stopping)
    difference = check.max_score_difference
    StoredRun.objects.filter(pk=run.pk).update(
        replay_max_difference=difference if math.isfinite(difference) else None,
        replay_same_symbols=check.same_symbols,
        replay_agrees=check.agrees,
    )


def _offline(run: StoredRun, recorded: StationRun, planned: PlannedRun, intended: Intended) -> None:
    if not recorded.run.flashes:
        raise InputError("the run ended before its first selection did.")
    if not planned.needs_training:
        header = recorded.header
        stored, basis = None, RunResult.Basis.UNTRAINED
        model = untrained_model(planned.method, header.channels, header.rate_hz)
    elif planned.trains:
        return  # Its figures are cross-validated, and come from the training.
    else:
        stored, basis = _offline_model(run), RunResult.Basis.HELD_OUT
        model = model_read(stored)
        if model.has_seen(recorded.run):
            raise InputError(f"the model {stored} was trained on this very recording.")
    decoded = decode_run(recorded.run, model, planned.stopping)
    result_store(
        run=run,
        basis=basis,
        figures=offline_figures(recorded.run, decoded, planned, intended),
        model=stored,
        model_hashes=[stored.sha256 if stored else model_write(model)],
    )


def _offline_model(run: StoredRun) -> StoredModel:
    """The model that the calibration before this run left in use.

    That does not depend on when the analysis happens, so the figures can be rebuilt.
    """
    session, paradigm = run.session, run.paradigm
    if not training_settled(session=session, paradigm=paradigm):
        training_request(session=session, paradigm=paradigm)
        raise InputError("waiting for the model.")  # The training queues this analysis again.
    trainings = session.trainings.filter(paradigm=paradigm).exclude(model_in_use=None)
    training = trainings.filter(last_position__lt=run.position).first() or trainings.first()
    model = training.model_in_use if training else current_model(session=session, paradigm=paradigm)
    if model is None:
        problem = model_problem(session=session, paradigm=paradigm)
        raise InputError(problem or "the subject has no model for this paradigm yet.")
    return model
