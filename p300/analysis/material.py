"""Runs scored once, each by a model that never saw it. Every analysis starts from these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from p300.analysis.figures import (
    RunFigures,
    intended_targets,
    offline_figures,
    online_figures,
    with_intended,
)
from p300.arrays import Bools, Floats, Ints
from p300.decoding.replay import Decoded, check_applies, decode_run, decode_scores
from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.models.dataset import Dataset, build_dataset
from p300.models.model import Model
from p300.models.training import Training, train, untrained_model
from p300.paradigms.base import Lit
from p300.protocols.plan import PlannedRun
from p300.recordings.choosing import NO_CYCLES, NO_OFFLINE
from p300.recordings.run import Run
from p300.recordings.runfile import StationRun
from p300.stopping.base import StoppingSpec
from p300.stopping.evidence import Evidence, lit_matrix
from p300.stopping.fixed import Fixed

Basis = Literal["online", "held-out", "cross-validated", "untrained", "training fit"]


class NotApplicableError(Exception):
    """An analysis makes no sense for these runs. The message says why, for the reader."""


@dataclass(frozen=True, eq=False)
class SessionRun:
    """A run and its place in the session.

    station: what the station logged, if it is at hand.
    intended: the text of a freely spelled run.
    model: the model to score it with, in place of one trained on the session's calibration.
    """

    recorded: Run
    planned: PlannedRun
    station: StationRun | None = None
    intended: tuple[str, ...] | None = None
    model: Model | None = None

    @cached_property
    def run(self) -> Run:
        live = self.station.decisions if self.station else ()
        return with_intended(self.recorded, intended_targets(self.intended, self.planned, live))

    @property
    def decided_live(self) -> bool:
        return self.station is not None and bool(self.station.decisions)

    @property
    def stopped_early(self) -> bool:
        """Whether a rule cut any step short, so that the long ones are the hard ones."""
        if not self.decided_live:
            return False
        last_cycles = {(flash.selection, flash.step): flash.cycle for flash in self.run.flashes}
        return min(last_cycles.values(), default=0) < self.planned.stage.cycles


@dataclass(frozen=True, eq=False)
class Step:
    evidence: Evidence
    choices: tuple[Lit, ...]


@dataclass(frozen=True, eq=False)
class Selection:
    """A selection whose target is known, with the evidence of each of its steps."""

    scored: "ScoredRun"
    number: int
    target: str
    steps: tuple[Step, ...]

    @property
    def n_cycles(self) -> int:
        return max(step.evidence.n_cycles for step in self.steps)


@dataclass(frozen=True, eq=False)
class ScoredRun:
    """indices: the run's flashes in `dataset`. values: the evidence of each of them.

    dataset: it keeps its features only for a calibration run, since they take much memory.
    spelled: given where the model learned on the way, so that scores and decisions hang together.
    """

    source: SessionRun
    basis: Basis
    model: Model
    dataset: Dataset
    indices: Ints
    values: Floats
    spelled: Decoded | None = None

    @cached_property
    def selections(self) -> list[Selection]:
        places: dict[int, dict[int, list[int]]] = {}
        for place, index in enumerate(self.indices):
            cue = self.dataset.cues[index]
            places.setdefault(cue.selection, {}).setdefault(cue.step, []).append(place)
        return [
            Selection(self, number, target, tuple(map(self._step, steps.values())))
            for number, steps in places.items()
            if (target := self.source.run.targets[number]) is not None
        ]

    @property
    def stopping(self) -> StoppingSpec:
        """A run that tuned the thresholds is not judged by them, and uses every flash."""
        return Fixed() if self.basis == "cross-validated" else self.source.planned.stopping

    @cached_property
    def offline(self) -> RunFigures:
        decoded = self.spelled or decode_scores(
            self.dataset, self.indices, self.values, self.model, self.stopping
        )
        live = self.source.station.decisions if self.source.station else ()
        return offline_figures(self.source.run, decoded, self.source.planned, live=live)

    @cached_property
    def online(self) -> RunFigures | None:
        source = self.source
        if source.station is None or not source.decided_live:
            return None
        return online_figures(source.station, source.planned, source.intended)

    def as_training_fit(self) -> "ScoredRun":
        """A calibration run as scored by the model that was fitted to it."""
        values = self.model.evidence(self.dataset.epochs)[self.indices]
        return replace(self, basis="training fit", values=values)

    @cached_property
    def _usable(self) -> Bools:
        return self.dataset.epochs.usable[self.indices]

    def _step(self, places: list[int]) -> Step:
        indices = self.indices[places]
        cues = [self.dataset.cues[index] for index in indices]
        evidence = Evidence(
            self.model.estimator,
            self.values[places],
            self._usable[places],
            lit_matrix([cue.lit for cue in cues], cues[0].choices),
            np.array([cue.cycle for cue in cues]),
            self.dataset.onsets_s[indices],
            cues[0].n_steps,
        )
        return Step(evidence, cues[0].choices)


@dataclass(frozen=True, eq=False)
class Material:
    """The runs of one paradigm. problems: why any of `sources` is not among `runs`."""

    sources: Sequence[SessionRun]
    method: MethodSpec
    training: Training | None
    runs: list[ScoredRun]
    problems: list[str]

    @property
    def planned(self) -> PlannedRun:
        return self.sources[0].planned

    @property
    def adaptive_rules(self) -> list[StoppingSpec]:
        return [rule for rule in _rules(self.sources) if rule.rule != "fixed"]

    def runs_in_cycles(self) -> list[ScoredRun]:
        if not any(source.run.has_cycles for source in self.sources):
            raise NotApplicableError(NO_CYCLES)
        return [run for run in self.runs if run.source.run.has_cycles]

    def whole_runs(self) -> list[ScoredRun]:
        """The runs on which any stopping rule can be tried: all their cycles were shown."""
        runs = [r for r in self.runs_in_cycles() if r.selections and not r.source.stopped_early]
        if not runs:
            raise NotApplicableError("It needs runs with known targets that were not ended early.")
        return runs

    def whole_selections(self) -> list[Selection]:
        return [selection for run in self.whole_runs() for selection in run.selections]

    def outcomes(self) -> list[tuple[Basis, ScoredRun, RunFigures]]:
        """What was spelled: online where the station decided, and calibration as a last resort."""
        known = [run for run in self.runs if run.selections]
        tests = [run for run in known if run.basis != "cross-validated"]
        if not known:
            raise NotApplicableError("No run has known targets.")
        found: list[tuple[Basis, ScoredRun, RunFigures]] = [
            ("online", run, run.online) if run.online else (run.basis, run, run.offline)
            for run in tests or known
        ]
        decided = [one for one in found if not one[2].has_auc_alone]
        if not decided:
            raise NotApplicableError(f"It needs the station's own decisions. {NO_OFFLINE}")
        return decided

    def retrained(self, method: MethodSpec) -> "Material":
        """The same runs under another method, trained on this session's calibration."""
        if self.training is None:
            raise NotApplicableError("It needs calibration runs to train on.")
        material = score_runs([replace(run, model=None) for run in self.sources], method, ())
        if material.training is None:
            raise InputError(material.problems[0])
        return material


def score_runs(
    sources: Sequence[SessionRun],
    method: MethodSpec,
    stoppings: Sequence[StoppingSpec] | None = None,
) -> Material:
    """Train on the calibration runs, cross-validate those, and score the others as held out."""
    training, problems = None, []
    calibration = [source.run for source in sources if source.planned.trains]
    if calibration and method.needs_training:
        try:
            training = train(
                calibration, method, _rules(sources) if stoppings is None else stoppings
            )
        except InputError as error:
            problems.append(f"No model could be trained: {error}")
    runs: dict[str, ScoredRun] = {}
    model = training.model if training else None
    for source in sorted(sources, key=lambda source: not source.planned.trains):
        try:
            if twin := runs.get(source.run.fingerprint):
                raise InputError(f"it is the same recording as {twin.source.run.name}")
            runs[source.run.fingerprint] = scored = _score(source, method, training, model)
            model = scored.spelled.learned if scored.spelled and not source.model else model
        except InputError as error:
            problems.append(f"{source.run.name} is left out: {error}")
    in_order = sorted(runs.values(), key=lambda run: sources.index(run.source))
    return Material(sources, method, training, in_order, problems)


def _score(
    source: SessionRun, method: MethodSpec, training: Training | None, carried: Model | None
) -> ScoredRun:
    """carried: the session's model, with what it has learned from the runs before this one."""
    run = source.run
    if training and training.model.has_seen(run):
        dataset, model = training.dataset, training.model
        indices = np.flatnonzero(dataset.run_indices == model.trained_on.index(run.fingerprint))
        values = training.held_out[indices]
        return ScoredRun(source, "cross-validated", model, dataset, indices, values)
    check_applies(run, method, source.planned.stopping)
    given = (source.model or carried) if method.needs_training else None
    if given is None and method.needs_training and not method.kind.learns_alone:
        raise InputError("there is no model to score it with")
    model = given or untrained_model(method, run.recording.channels, run.recording.rate_hz)
    basis: Basis = "held-out" if model.trained_on else "untrained"
    if model.has_seen(run):
        raise InputError("its model was trained on this very recording")
    adapts = model.estimator.adapts
    dataset = build_dataset([run], model.method.preprocessing, model.montage, features=not adapts)
    indices = np.arange(len(dataset.cues))
    if not adapts:
        values = model.evidence(dataset.epochs)
        dataset = replace(dataset, epochs=dataset.epochs.without_features())
        return ScoredRun(source, basis, model, dataset, indices, values)
    spelled = decode_run(run, model, source.planned.stopping, learns=source.planned.teaches)
    values = np.asarray(spelled.flash_scores)[dataset.rows]
    return ScoredRun(source, basis, model, dataset, indices, values, spelled)


def _rules(sources: Sequence[SessionRun]) -> list[StoppingSpec]:
    return list({run.planned.stopping.key: run.planned.stopping for run in sources}.values())
