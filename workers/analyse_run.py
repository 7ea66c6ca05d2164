"""Turn a checked run into its online and offline results."""

import hashlib
import math
from functools import partial
from uuid import UUID

from django.db.models import Q, QuerySet

from p300.analysis.figures import offline_figures, online_figures
from p300.decoding.replay import check_replay, decode_run
from p300.errors import InputError
from p300.methods.plugins.guard import PluginMissingError
from p300.models.model import Model
from p300.models.modelfile import load_model
from p300.models.training import untrained_model
from p300.protocols.plan import PlannedRun
from p300.recordings.plain import is_plain_oddball
from p300.recordings.runfile import StationRun
from studyserver.pipeline.derivation.graph import Graph
from studyserver.pipeline.derivation.products import RunResults
from studyserver.pipeline.run_results.counting import results_delete, run_recount
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import result_store
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.pipeline.trained_models.selectors import (
    model_problem,
)
from studyserver.planning.sessions.selectors import session_planned_run
from workers.model_files import model_ancestry, model_read, model_write

Intended = tuple[str, ...] | None


def run_analyse(*, run_id: UUID) -> None:
    """Store each result that can be made, and note with the run why any other cannot."""
    asked = StoredRun.objects.select_related("session").get(pk=run_id)
    graph = Graph(asked.session.subject_id)
    for wanted in graph.find(RunResults, asked.session_id, asked.paradigm):
        if wanted.run == asked:
            _analyse(wanted)


def _analyse(wanted: RunResults) -> None:
    run = wanted.run
    planned = session_planned_run(session=run.session, position=run.position)
    recorded = run_read(run)
    intended = planned.paradigm.parse_text(run.intended_text) if run.intended_text else None
    problems = []
    for label, analyse, mode in (
        ("No online figures", _online, RunResult.Mode.ONLINE),
        ("No offline figures", partial(_offline, chosen=wanted.model), RunResult.Mode.OFFLINE),
        ("No replay", _replay, ""),
    ):
        try:
            analyse(run, recorded, planned, intended)
        except PluginMissingError:
            raise  # The online figures are stored, and the others stay until the package is back.
        except InputError as error:
            problems.append(f"{label}: {error}")
            results_delete(run.results.filter(mode=mode))
    outcome = {"analysis_problem": "\n".join(problems), "analysed_from": wanted.inputs}
    StoredRun.objects.filter(pk=run.pk).update(**outcome)


def _online(run: StoredRun, recorded: StationRun, planned: PlannedRun, intended: Intended) -> None:
    if not recorded.decisions:
        return
    hashes = [hashlib.sha256(use.model_file).hexdigest() for use in recorded.models]
    result_store(
        run=run,
        basis=RunResult.Basis.LIVE,
        figures=online_figures(recorded, planned, intended),
        model=_registered(run, recorded.models[-1].model_file) if recorded.models else None,
        model_hashes=hashes,
    )


def _registered(run: StoredRun, model_file: bytes) -> StoredModel | None:
    """The registry's model that a station used, or began with if it has adapted since."""
    subject = run.session.subject
    known = StoredModel.objects.filter(
        Q(lineage__subject=subject) | Q(lineage__study_id=subject.study_id)
    )
    if same := _as_delivered(known.filter(sha256=hashlib.sha256(model_file).hexdigest()), run):
        return same
    try:
        model = load_model(model_file)
    except InputError:
        return None  # The replay reports this, and the online figures do not depend on it.
    if not model.estimator.adapts:
        return None
    return _as_delivered(known.filter(ancestry=model_ancestry(model)), run)


def _as_delivered(alike: QuerySet[StoredModel], run: StoredRun) -> StoredModel | None:
    """Of versions that are alike, the last that the run's station had fetched, or the first."""
    fetched = alike.filter(
        deliveries__station=run.session.station_id, deliveries__fetched_at__lte=run.opened_at
    )
    return fetched.order_by("-deliveries__fetched_at").first() or alike.order_by("pk").first()


def _replay(run: StoredRun, recorded: StationRun, planned: PlannedRun, intended: Intended) -> None:
    """Replay the station's decisions, and note with the run how closely they agree."""
    if not recorded.decisions:
        return
    check = check_replay(recorded, planned.stopping, learns=planned.teaches)
    difference = check.max_score_difference
    StoredRun.objects.filter(pk=run.pk).update(
        replay_max_difference=difference if math.isfinite(difference) else None,
        replay_same_symbols=check.same_symbols,
        replay_agrees=check.agrees,
    )
    if not check.agrees or run.replay_agrees is False:
        run_recount(run=run)


def _offline(
    run: StoredRun,
    recorded: StationRun,
    planned: PlannedRun,
    intended: Intended,
    *,
    chosen: StoredModel | None,
) -> None:
    if not recorded.run.flashes:
        raise InputError("the run ended before its first selection did.")
    if is_plain_oddball(recorded.run):
        return  # Its AUC is cross-validated over the session, and comes from the analyses.
    if not planned.needs_training:
        header = recorded.header
        stored, basis = None, RunResult.Basis.UNTRAINED
        model = untrained_model(planned.method, header.channels, header.rate_hz)
    else:
        stored, model = _held_out_model(run, recorded, planned, chosen)
        basis = RunResult.Basis.HELD_OUT
    if model.has_seen(recorded.run):
        raise InputError(f"the model {stored or 'in the run'} was trained on this very recording.")
    if _is_optional(planned) and recorded.models:
        # It stays in the run. A copy in the store could bring back a model that an erasure retired.
        model_hash = hashlib.sha256(recorded.models[0].model_file).hexdigest()
    else:
        model_hash = stored.sha256 if stored else model_write(model)
    decoded = decode_run(recorded.run, model, planned.stopping, learns=planned.teaches)
    result_store(
        run=run,
        basis=basis,
        figures=offline_figures(recorded.run, decoded, planned, intended, recorded.decisions),
        model=stored,
        model_hashes=[model_hash],
    )


def _is_optional(planned: PlannedRun) -> bool:
    return planned.method.calibration == "optional"


def _held_out_model(
    run: StoredRun, recorded: StationRun, planned: PlannedRun, chosen: StoredModel | None
) -> tuple[StoredModel | None, Model]:
    """Find the model to decode a run with offline, and its registry entry if it has one.

    Where calibration is optional, the run itself holds the model that it began with.
    """
    optional = _is_optional(planned)
    if optional and recorded.models:
        model_file = recorded.models[0].model_file
        return _registered(run, model_file), load_model(model_file)
    if chosen:
        return chosen, model_read(chosen)
    if optional:
        header = recorded.header
        return None, untrained_model(planned.method, header.channels, header.rate_hz)
    problem = model_problem(session=run.session, paradigm=run.paradigm)
    raise InputError(problem or "the subject has no model for this paradigm yet.")
