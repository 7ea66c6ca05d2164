"""Decoding a stored run as a station would have."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.referee import Referee, ScoredFlash, Standing
from p300.decoding.speller import Event, Speller
from p300.errors import InputError, about
from p300.methods.spec import MethodSpec
from p300.models.dataset import Dataset, problem_warnings
from p300.models.model import Model
from p300.models.modelfile import load_model
from p300.models.training import Training
from p300.paradigms.cues import cues_of
from p300.recordings.records import Decision, Score
from p300.recordings.run import Recording, Run
from p300.recordings.runfile import StationRun, as_flash
from p300.signal.epochs import BLOCK_S
from p300.signal.findings import layout_warnings, order_warnings, signal_warnings
from p300.signal.montage import rows_of
from p300.signal.quality import Survey
from p300.stopping.base import StoppingSpec
from p300.stopping.fixed import Fixed

SCORE_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Decoded:
    """flash_scores, problems: one for each row of the run's table.

    flash_scores is None for a method that scores no single flashes.
    findings: what was wrong with the signal. They are found afterwards, and change no decision.
    learned: the model as the run left it.
    """

    flash_scores: Floats | None
    problems: tuple[str | None, ...]
    decisions: tuple[Decision, ...]
    findings: tuple[str, ...] = ()
    learned: Model | None = None

    @property
    def warnings(self) -> list[str]:
        return [*problem_warnings(self.problems), *self.findings]


@dataclass(frozen=True)
class ReplayCheck:
    """How a replay compares with what the station logged."""

    max_score_difference: float
    same_symbols: bool

    @property
    def agrees(self) -> bool:
        return self.same_symbols and self.max_score_difference <= SCORE_TOLERANCE


def decode_run(run: Run, model: Model, stopping: StoppingSpec, *, learns: bool = True) -> Decoded:
    """Spell a run. The targets in its table play no part."""
    return decode_runs([run], model, stopping, learns=learns)[0]


def decode_runs(
    runs: Sequence[Run],
    model: Model,
    stopping: StoppingSpec,
    *,
    like: Run | None = None,
    learns: bool = True,
) -> list[Decoded]:
    """Spell runs in order. A model that adapts carries what it learned into the next.

    like: a run that the model was trained on, to check the places of the leads against.
    """
    trained = Survey.of_run(like) if like else None
    decoded = []
    for run in runs:
        recording = run.recording
        with about(run.name):
            check_applies(run, model.method, stopping)
            speller = Speller(
                model,
                channels=recording.channels,
                rate_hz=recording.rate_hz,
                stopping=stopping,
                bridged_s=recording.bridged_s,
                learns=learns,
            )
            survey = Survey.of_run(run)
            findings = _findings(survey, model.channels)
            moved = layout_warnings(survey, trained, model.channels) if trained else []
        spelled = _spell(speller, run)
        findings += [*moved, *_guesses(run, spelled)]
        decoded.append(replace(spelled, findings=tuple(findings), learned=speller.model))
        model, trained = speller.model, trained or survey
    return decoded


def check_applies(run: Run, method: MethodSpec, stopping: StoppingSpec) -> None:
    """Refuse a method or a rule that needs cycles, for a run that has none."""
    if run.has_cycles:
        return
    if not method.kind.scores_flashes:
        raise InputError(
            f"the method {method.name} does not apply, since it averages over cycles and these "
            "flashes come in none; use one that scores single flashes"
        )
    if stopping.needs_cycles:
        raise InputError(
            f"the rule {stopping.rule} does not apply, since it counts cycles and these flashes "
            "come in none; use bayes, or fixed with every flash"
        )


def _findings(survey: Survey, used: Sequence[str]) -> list[str]:
    warnings = signal_warnings(survey, used)
    if not survey.sound[rows_of(used, survey.channels)].any():
        raise InputError(f"none of the model's channels carries a signal: {'; '.join(warnings)}")
    return warnings + order_warnings(survey.channels, used)


def _guesses(run: Run, decoded: Decoded) -> list[str]:
    pairs = zip(run.flashes, decoded.problems, strict=True)
    scored = {flash.selection for flash, problem in pairs if problem is None}
    return [
        f"selection {selection} has no usable epoch, so its symbol says nothing"
        for selection in run.targets
        if selection not in scored
    ]


def _spell(speller: Speller, run: Run) -> Decoded:
    recording = run.recording
    order, cues = cues_of(run.flashes)
    scores_flashes = speller.model.estimator.scores_flashes
    for row, cue in zip(order, cues, strict=True):
        speller.add_flash(cue, run.flashes[row].onset_s)
    events = _feed(speller, recording, recording.n_samples) + speller.finish()
    scores = [event for event in events if isinstance(event, Score)]
    by_row = [scores[place] for place in np.argsort(order)]
    return Decoded(
        np.array([score.value for score in by_row]) if scores_flashes else None,
        tuple(score.problem for score in by_row),
        tuple(event for event in events if isinstance(event, Decision)),
    )


def decode_held_out(training: Training, run: Run, stopping: StoppingSpec | None = None) -> Decoded:
    """Spell a training run from its cross-validated scores, with thresholds from the other runs."""
    dataset, model = training.dataset, training.model
    stopping = stopping or Fixed()
    with about(run.name):
        check_applies(run, model.method, stopping)
    run_index = model.trained_on.index(run.fingerprint)
    if model.tuning_for(stopping):
        others = dataset.steps_to_tune_on(model.estimator, training.held_out, run_index)
        model = replace(model, tuning={stopping.key: stopping.tune(others)})
    indices = np.flatnonzero(dataset.run_indices == run_index)
    return decode_scores(dataset, indices, training.held_out[indices], model, stopping)


def decode_scores(
    dataset: Dataset, indices: Ints, values: Floats, model: Model, stopping: StoppingSpec
) -> Decoded:
    """Spell one run from evidence that is at hand: `values` for its flashes in the dataset."""
    referee = Referee(model, stopping)
    problems = [dataset.epochs.problems[index] for index in indices]
    decisions = [
        event
        for index, value, problem in zip(indices, values, problems, strict=True)
        for event in referee.add(
            ScoredFlash(dataset.cues[index], dataset.onsets_s[index], value, problem is None)
        )
        if isinstance(event, Decision)
    ]
    by_row = np.argsort(dataset.rows[indices])
    return Decoded(
        values[by_row] if model.estimator.scores_flashes else None,
        tuple(problems[place] for place in by_row),
        tuple(decisions),
    )


def check_replay(
    station_run: StationRun, stopping: StoppingSpec, *, learns: bool = True
) -> ReplayCheck:
    """Decode an uploaded run with the models that it carries, and compare with the station."""
    try:
        events = _replay(station_run, stopping, learns) if station_run.models else []
    except np.linalg.LinAlgError as error:
        raise InputError("a model in the run is damaged: its arrays cannot be solved") from error
    scores = {event.flash: event.value for event in events if isinstance(event, Score)}
    decisions = {event.selection: event for event in events if isinstance(event, Decision)}
    differences = [abs(live.value - scores.get(live.flash, 0.0)) for live in station_run.scores]
    same_symbols = all(
        (again := decisions.get(live.selection)) is not None
        and (again.symbol, again.flashes_used) == (live.symbol, live.flashes_used)
        for live in station_run.decisions
    )
    return ReplayCheck(max(differences, default=0.0), same_symbols)


def replayed_standings(
    station_run: StationRun, stopping: StoppingSpec, *, learns: bool = True
) -> dict[int, Standing]:
    """The evidence on which each selection of an uploaded run ended, by its number."""
    standings: list[Standing] = []
    if station_run.models:
        _replay(station_run, stopping, learns, standings.append)
    return {standing.selection: standing for standing in standings}


def _replay(
    station_run: StationRun,
    stopping: StoppingSpec,
    learns: bool,
    on_standing: Callable[[Standing], None] | None = None,
) -> list[Event]:
    recording = station_run.run.recording
    first, *changes = station_run.models
    speller = Speller(
        load_model(first.model_file),
        channels=recording.channels,
        rate_hz=recording.rate_hz,
        stopping=stopping,
        first_sample=first.first_sample,
        on_standing=on_standing,
        learns=learns,
        bridged_s=recording.bridged_s,
    )
    flashes = [as_flash(shown) for shown in station_run.shown]
    events: list[Event] = []
    # The station never reached the end of a selection that it broke off, so it never decided it.
    undecided = station_run.abandoned - {made.selection for made in station_run.decisions}
    for row, cue in zip(*cues_of(flashes), strict=True):
        if cue.selection in undecided:
            cue = replace(cue, ends_cycle=False, ends_step=False, n_steps=cue.step + 1)
        while changes and changes[0].selection <= cue.selection:
            change = changes.pop(0)
            events += _feed(speller, recording, change.first_sample) + speller.finish()
            speller.use_model(load_model(change.model_file))
        speller.add_flash(cue, flashes[row].onset_s)
    return events + _feed(speller, recording, recording.n_samples) + speller.finish()


def _feed(speller: Speller, recording: Recording, until: int) -> list[Event]:
    events: list[Event] = []
    until = min(until, recording.n_samples)
    block = round(BLOCK_S * recording.rate_hz)
    for start in range(speller.n_samples, until, block):
        speller.push(recording.stretch(start, min(start + block, until)))
        events += speller.poll()
    return events
