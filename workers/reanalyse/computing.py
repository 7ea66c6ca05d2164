"""Reanalyses one part: one paradigm of one session. Only workers import this."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from django.db import transaction

from p300 import __version__
from p300.analysis.averages import StagedRun, averages_of
from p300.analysis.figures import RunFigures, oddball_figures, offline_figures
from p300.analysis.material import SessionRun
from p300.analysis.oddball import is_plain_oddball, score_oddball
from p300.analysis.responses import responses_of
from p300.decoding.replay import Decoded, decode_run
from p300.errors import InputError
from p300.language.spec import BRIEF
from p300.protocols.plan import PlannedRun
from p300.recordings.choosing import NO_OFFLINE
from p300.recordings.run import Run
from p300.recordings.runfile import StationRun
from p300.stopping import StoppingSpec
from studyserver.pipeline.derivation.graph import Graph
from studyserver.pipeline.derivation.products import ReanalysedPart
from studyserver.pipeline.reanalysis.changes import Recipe, sentence, session_recipe
from studyserver.pipeline.reanalysis.models import Part
from studyserver.pipeline.run_results.counting import results_delete
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import FIGURES, prior_fields, result_write
from studyserver.pipeline.runs.files import StoredCopyError, run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.session_analyses.services import averages_store
from studyserver.planning.sessions.selectors import session_planned_run
from workers.reanalyse.fitting import Fit, Fitter


@dataclass(frozen=True, eq=False)
class Outcome:
    """The reanalysed figures of one run.

    cut_short: the selections whose flashes ran out because the station had stopped early.
    fit: None for a plain oddball, which leaves no model.
    """

    run: StoredRun
    planned: PlannedRun
    basis: RunResult.Basis
    fit: Fit | None
    figures: RunFigures
    cut_short: int = 0


def part_reanalyse(*, part_id: int) -> None:
    """Reanalyse a part, and store all its results or none.

    Harmless to repeat, even concurrently.
    """
    waiting = Part.objects.filter(pk=part_id, state=Part.State.WAITING)
    part = waiting.select_related("reanalysis", "session__protocol").first()
    if part is None:
        return
    graph = Graph(part.session.subject_id)
    found = graph.find(ReanalysedPart, part.session_id, part.paradigm)
    wanted = next(product for product in found if product.row == part)
    if part.inputs == wanted.inputs:  # What it waited for came out as it was.
        waiting.update(state=Part.State.LEFT_OUT if part.problem else Part.State.DONE)
        return
    try:
        recipe = session_recipe(
            reanalysis=part.reanalysis, session=part.session, paradigm=part.paradigm
        )
    except InputError as error:
        waiting.update(state=Part.State.LEFT_OUT, problem=sentence(error), inputs=Part.UNSUITABLE)
        return
    outcomes, missed = _outcomes(wanted, recipe, Fitter(wanted, recipe))
    stored = RunResult.everything.filter(
        reanalysis=part.reanalysis, session=part.session, paradigm=part.paradigm
    )
    dropped = stored.exclude(run__in=[outcome.run for outcome in outcomes])
    kept = StoredRun.objects.filter(pk__in=[run.pk for run in wanted.part.kept])
    lost = kept.exclude(file_lost_at=None).first()
    if lost and dropped.filter(left_out="").exists():
        raise StoredCopyError(f"the file of {lost} is lost, so the earlier results are kept")
    averages = averages_of(_staged_runs(wanted), recipe.erp) if recipe.erp else None
    if averages and not averages.stages:
        averages = None
    if outcomes or averages:
        notes = _notes(outcomes, missed)
        notes += [f"Averages: {note}" for note in (averages.notes if averages else ())]
        ending = {"state": Part.State.DONE, "notes": notes, "problem": ""}
    else:
        problem = " ".join(missed) or "None of its runs counts."
        ending = {"state": Part.State.LEFT_OUT, "notes": [], "problem": problem}
    with transaction.atomic():
        if waiting.update(**ending, inputs=wanted.inputs):
            results_delete(dropped)
            averages_store(owner=part, made=averages)
            for outcome in outcomes:
                _store(part, recipe, outcome)


def _staged_runs(wanted: ReanalysedPart) -> Iterator[StagedRun]:
    """The runs to average, read one at a time. `_outcomes` reports any that can't be read."""
    for run in wanted.part.counted:
        if run.stage_kind == "practice":
            continue
        try:
            recorded = run_read(run)
        except InputError:
            continue
        planned = session_planned_run(session=run.session, position=run.position)
        intended = planned.paradigm.parse_text(run.intended_text) if run.intended_text else None
        yield StagedRun.of(SessionRun(recorded.run, planned, recorded, intended))


def _outcomes(
    wanted: ReanalysedPart, recipe: Recipe, fitter: Fitter
) -> tuple[list[Outcome], dict[str, list[int]]]:
    """The runs' new figures, and the positions of the runs that have none, by the reason."""
    outcomes: list[Outcome] = []
    missed: dict[str, list[int]] = {}
    oddballs: dict[StoredRun, Run] = {}
    for run in wanted.part.counted:
        try:
            if run.stage in recipe.refused:
                raise InputError(recipe.refused[run.stage])
            recorded = run_read(run)
            if is_plain_oddball(recorded.run):
                oddballs[run] = recorded.run
            else:
                outcomes.append(_outcome(run, recorded, recipe, fitter))
        except InputError as error:
            missed.setdefault(sentence(error), []).append(run.position)
    try:
        outcomes += _oddball_outcomes(oddballs, recipe) if oddballs else []
    except InputError as error:
        missed.setdefault(sentence(error), []).extend(run.position for run in oddballs)
    return outcomes, missed


def _oddball_outcomes(runs: dict[StoredRun, Run], recipe: Recipe) -> list[Outcome]:
    """Cross-validate plain oddball runs, as the originals were, since they have no calibration."""
    rows = score_oddball(list(runs.values()), recipe.method).figures.rows
    return [
        Outcome(
            run,
            session_planned_run(session=run.session, position=run.position),
            RunResult.Basis.CROSS_VALIDATED,
            None,
            oddball_figures(responses_of(runs[run].flashes, runs[run].conduct), row.auc),
        )
        for run, row in zip(runs, rows, strict=True)
    ]


def _outcome(run: StoredRun, recorded: StationRun, recipe: Recipe, fitter: Fitter) -> Outcome:
    planned = session_planned_run(session=run.session, position=run.position)
    rule = recipe.rules[run.stage]
    if not recipe.method.needs_training:
        fit, basis = fitter.untrained(recorded), RunResult.Basis.UNTRAINED
    elif run.trains:
        fit = fitter.for_calibration()
        figures = offline_figures(recorded.run, fit.held_out[run], planned)
        return Outcome(run, planned, RunResult.Basis.CROSS_VALIDATED, fit, figures)
    else:
        fit, basis = fitter.for_decoding(run, recorded), RunResult.Basis.HELD_OUT
    model = fit.model
    if model.has_seen(recorded.run):
        raise InputError("the model was trained on this very recording")
    decoded = decode_run(recorded.run, model, rule, learns=planned.teaches)
    fitter.keep_learning(fit, decoded)
    # The recorded stage, and not the new rule, says which keys edited the text.
    intended = planned.paradigm.parse_text(run.intended_text) if run.intended_text else None
    figures = offline_figures(recorded.run, decoded, planned, intended, recorded.decisions)
    outcome = Outcome(run, planned, basis, fit, figures)
    if recorded.run.followed_response:
        return outcome
    if planned.decodes and not (recipe.same_method and rule == planned.stopping):
        return replace(outcome, cut_short=_cut_short(recorded, decoded, planned, rule))
    return outcome


def _cut_short(
    recorded: StationRun, decoded: Decoded, planned: PlannedRun, rule: StoppingSpec
) -> int:
    shown = Counter((flash.selection, flash.step) for flash in recorded.run.flashes)
    allowed = min(planned.stage.cycles, getattr(rule, "max_cycles", None) or planned.stage.cycles)
    return len(
        {
            step.selection
            for decision in decoded.decisions
            for step in decision.steps
            if step.flashes_used == shown[step.selection, step.step] and step.cycles_used < allowed
        }
    )


def _notes(outcomes: list[Outcome], missed: dict[str, list[int]]) -> list[str]:
    notes = [f"Left out {_runs(positions)}. {reason}" for reason, positions in missed.items()]
    if short := [outcome for outcome in outcomes if outcome.cut_short]:
        notes.append(
            f"The station stopped early in {_runs([one.run.position for one in short])}: "
            f"{sum(one.cut_short for one in short)} of "
            f"{sum(one.figures.n_selections for one in short)} selections used every flash that "
            "was shown. With more, these settings might have been slower and more accurate."
        )
    if followed := [one.run.position for one in outcomes if one.figures.chosen_by == "posterior"]:
        notes.append(f"There is only an AUC for {_runs(followed)}. {NO_OFFLINE}")
    origins = {one.run.position: one.fit.origin for one in outcomes if one.fit}
    if own := [position for position, origin in origins.items() if "learned_at_station" in origin]:
        notes.append(
            f"In {_runs(own)} the model is the one that the station had learned by then, so a "
            "new rule's threshold is not fitted to the subject."
        )
    return notes


def _runs(positions: list[int]) -> str:
    return f"run{'s' * (len(positions) > 1)} {', '.join(map(str, positions))}"


def _store(part: Part, recipe: Recipe, outcome: Outcome) -> None:
    rule = recipe.rules[outcome.run.stage]
    fields = {
        "basis": outcome.basis,
        "model_hashes": [outcome.fit.sha256] if outcome.fit else [],
        "method": recipe.method.name,
        "stopping_rule": rule.rule,
        **prior_fields(rule, outcome.planned.paradigm, outcome.figures),
        "settings": {
            "method": recipe.method.resolved().model_dump(mode="json"),
            "stopping": rule.model_dump(mode="json", context=BRIEF),
            "timing": outcome.planned.timing.model_dump(mode="json"),
            "model": outcome.fit.origin if outcome.fit else {},
            "selections_cut_short": outcome.cut_short,
        },
        "software_version": __version__,
        **outcome.figures.model_dump(mode="json", include=FIGURES),
    }
    result_write(
        run=outcome.run, mode=RunResult.Mode.OFFLINE, fields=fields, reanalysis=part.reanalysis
    )
