"""The idle setting with flashes that follow the scores, in a closed loop."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import cycle

import numpy as np

from benchmarks.adaptive_flashes import CAUTION, GRID, METHOD, N_KEYS, replay
from benchmarks.idle import idle_pairs
from benchmarks.recordings import credit, recorded_subjects
from benchmarks.resampling import Outcome, ResampledSubject, chosen_by
from benchmarks.tables import Cell, Table
from p300.arrays import Floats
from p300.decoding.replay import decode_run
from p300.models.training import train
from p300.paradigms.chooser import Chooser
from p300.stopping.bayes import Bayes

SHAPE = (120, N_KEYS)  # The flashes of the preset `adaptive-flashes`.
N_IDLE = 50
N_OTHERS = 15
RULE = Bayes(idle=True)
CHOOSER = Chooser(GRID.keys(1, GRID.symbols))


def measure() -> list[Table]:
    subjects = {name: replay(runs).subject for name, runs in recorded_subjects(more=True)}
    return [closed_loop(subjects, _idle_scores())]


def closed_loop(subjects: Mapping[str, ResampledSubject], idle: Mapping[str, Floats]) -> Table:
    rng = np.random.default_rng(0)
    on_idle, on_non_targets = [], []
    attended: list[Outcome] = []
    plain: list[Outcome] = []
    for name, subject in subjects.items():
        for seed in range(N_IDLE * (name in idle)):
            scores = np.roll(idle[name], rng.integers(len(idle[name])))
            on_idle.append(types_when_idle(subject, scores, seed))
        for seed in range(N_OTHERS):
            score = subject.pools.scorer(rng)
            scores = np.array([score(False) for _ in range(SHAPE[0])])
            on_non_targets.append(types_when_idle(subject, scores, seed))
            for outcomes, rule in ((attended, RULE), (plain, Bayes())):
                alike = np.random.default_rng(len(on_non_targets))
                outcomes.append(subject.select(chosen_by(CHOOSER, seed), rule, SHAPE, alike))
    used, usual = (sum(one.flashes_used for one in outcomes) for outcomes in (attended, plain))
    rows: list[list[Cell]] = [
        ["typed, on real idle scores", _count(on_idle)],
        ["typed, on non-target scores", _count(on_non_targets)],
        ["attended: right", _count(one.right for one in attended)],
        ["right without idle", _count(one.right for one in plain)],
        ["flashes, as a multiple", used / usual],
    ]
    notes = [f"{CAUTION} At most {SHAPE[0]} flashes among {N_KEYS} keys.", credit(subjects)]
    return Table("Idle with adaptive flashes", ["case", "result"], rows, ".2f", notes)


def types_when_idle(subject: ResampledSubject, scores: Floats, seed: int) -> bool:
    """scores: given in this order, whatever is lit."""
    given = cycle(scores.tolist())
    choice, _ = subject.decide(chosen_by(CHOOSER, seed), RULE, SHAPE, lambda _: next(given))
    return choice.index is not None


def _idle_scores() -> dict[str, Floats]:
    """Each subject's idle flashes in the order shown, by a model from an attended run."""
    scores = defaultdict(list)
    for name, taught, _, idle in idle_pairs():
        decoded = decode_run(idle, train([taught], METHOD).model, RULE)
        scores[name].append(np.asarray(decoded.flash_scores))
    return {name: np.concatenate(runs) for name, runs in scores.items()}


def _count(outcomes: Iterable[bool]) -> str:
    listed = list(outcomes)
    return f"{sum(listed)} of {len(listed)}"
