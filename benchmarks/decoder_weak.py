"""Both versions of the default decoder on the held-out subjects, made harder in several ways."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from benchmarks.decoder import (
    FIRST_VERSION,
    HEADLINE,
    HELD_OUT,
    METHOD,
    Selections,
    bit_rate,
    share_right,
    spell,
)
from benchmarks.recordings import credit, recorded_subjects
from benchmarks.splits import both_halves, keep_selections
from benchmarks.tables import Cell, Table
from p300.methods.base import Lesson
from p300.methods.spec import MethodSpec
from p300.models.dataset import build_dataset
from p300.models.model import Model
from p300.models.training import train
from p300.recordings.run import Run
from p300.stopping.bayes import Bayes

TARGETS_IN_DOUBT = "akimpech-s04"
N_RUNS = 3
N_SYMBOLS = 36
BACKGROUND = 2.0
RULE = Bayes(confidence=HEADLINE)


@dataclass(frozen=True)
class Case:
    name: str
    training: list[Run]
    test: list[Run]
    channels: tuple[str, ...] | None = None
    then: Callable[[Model], Model] | None = None


def measure() -> list[Table]:
    spelled: dict[tuple[str, str], dict[str, Selections]] = {}
    subjects = []
    for name, runs in recorded_subjects(more=True):
        if not name.startswith(HELD_OUT) or name == TARGETS_IN_DOUBT:
            continue
        subjects.append(name)
        for case in _cases(runs[:N_RUNS]):
            for method in (FIRST_VERSION, METHOD):
                by_subject = spelled.setdefault((case.name, method.name), {})
                by_subject.setdefault(name, []).extend(_spell_case(case, method))
    note = (
        f"The first {N_RUNS} runs of {len(subjects)} subjects, each half training for the other. "
        f"The noise is {BACKGROUND:g} times the run's own signal, reversed in time. The mistake is "
        "one more selection, learned as certain to be a wrong symbol before the test begins."
    )
    columns = ["case", "method", "bits/min", "right", "mean stated", "claims", "claims right"]
    rows = [[*key, *_figures(list(each.values()))] for key, each in spelled.items()]
    return [Table(f"Claims of {HEADLINE:.0%}", columns, rows, notes=[note, credit(subjects)])]


def _cases(runs: list[Run]) -> Iterator[Case]:
    halves = zip(both_halves(runs), both_halves([_noisy(run) for run in runs]), strict=True)
    for (training, test), (noisy, noisy_test) in halves:
        yield Case("from cycle 6", training, [_from_cycle(run, 6) for run in test])
        yield Case("two channels", training, test, runs[0].recording.channels[:2])
        yield Case("noise", noisy, noisy_test)
        places = [(index, number) for index, run in enumerate(noisy) for number in run.targets]
        brief, spare = keep_selections(noisy, places[:2]), keep_selections(noisy, places[2:3])
        yield Case("noise, two selections", brief, noisy_test)
        yield Case("the same after a mistake", brief, noisy_test, then=_misleading(spare))


def _spell_case(case: Case, method: MethodSpec) -> Selections:
    model = train(case.training, method.model_copy(update={"channels": case.channels})).model
    return spell(case.test, case.then(model) if case.then else model, RULE)


def _noisy(run: Run) -> Run:
    samples = run.recording.samples_uv
    noisy = samples + BACKGROUND * samples[:, ::-1]
    return replace(run, recording=replace(run.recording, samples_uv=noisy))


def _from_cycle(run: Run, first: int) -> Run:
    later = [flash for flash in run.flashes if flash.cycle >= first]
    return replace(run, flashes=tuple(replace(f, cycle=f.cycle - first + 1) for f in later))


def _misleading(spare: list[Run]) -> Callable[[Model], Model]:
    """The wrong symbol is the best-scoring one that shares no flash with the target."""

    def mislead(model: Model) -> Model:
        dataset = build_dataset(spare, model.method.preprocessing, model.montage)
        step = next(dataset.labelled_steps(model.estimator, dataset.epochs.features_uv))
        features, lit = step.evidence.values, step.evidence.lit
        totals = model.estimator.evidence(features) @ lit
        totals[lit[lit[:, step.target]].any(axis=0)] = -np.inf
        lesson = Lesson(features, lit, np.eye(len(totals))[totals.argmax()])
        return replace(model, estimator=model.estimator.learn([lesson]))

    return mislead


def _figures(subjects: list[Selections]) -> list[Cell]:
    pooled = [one for selections in subjects for one in selections]
    claims = [one for one in pooled if (one.confidence or 0) >= HEADLINE]
    return [
        fmean(bit_rate(N_SYMBOLS, selections) for selections in subjects),
        share_right(pooled),
        fmean(one.confidence or 0 for one in pooled),
        len(claims),
        share_right(claims) if claims else None,
    ]
