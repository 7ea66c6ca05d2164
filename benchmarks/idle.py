"""How often `bayes` types when nobody attends, and what allowing for that costs those who do."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchmarks.confidence import PARADIGMS, brief_protocol
from benchmarks.recordings import credit, recorded_subjects, recordings_folder
from benchmarks.splits import both_halves, shuffle_labels
from benchmarks.tables import Cell, Table
from p300.decoding.replay import decode_runs
from p300.errors import InputError
from p300.language.wordlist import find_language
from p300.methods import DEFAULT_METHOD
from p300.methods.spec import MethodSpec
from p300.models.model import Model
from p300.models.training import train, untrained_model
from p300.paradigms.base import Lit
from p300.recordings.files import read_run, runs_in
from p300.recordings.records import Decision
from p300.recordings.run import Run
from p300.simulation.session import simulate_session
from p300.stopping.bayes import Bayes

# The rule was shaped on these subjects and the seven-choice ones, so the others are its test.
CHOSEN_ON = (
    *("bci2000-s1", "gtec-s6", "gtec-s8"),
    *("akimpech-s01", "akimpech-s05", "akimpech-s15"),
)
OTHER_METHODS = ("adaptive", "lda", "swlda")
N_REDEALS = 10
COLUMNS = [
    *("case", "idle periods that typed", "attended: right", "taken for idle"),
    *("right without idle", "flashes, as a multiple"),
]

Outcome = tuple[str | None, Decision]


@dataclass
class Tally:
    """typed: for each idle period. attended, plain: target and decision, with idle and without."""

    typed: list[bool] = field(default_factory=list)
    attended: list[Outcome] = field(default_factory=list)
    plain: list[Outcome] = field(default_factory=list)

    def add(self, model: Model, rule: Bayes, attended: Sequence[Run], idle: Sequence[Run]) -> None:
        """The idle runs start from the given model, and so do the attended ones."""
        self.typed += [made.symbol is not None for _, made in _decide(idle, model, rule)]
        self.attended += _decide(attended, model, rule)
        self.plain += _decide(attended, model, rule.model_copy(update={"idle": False}))

    @property
    def flash_ratio(self) -> float:
        used, plain = (
            sum(made.flashes_used for _, made in outcomes)
            for outcomes in (self.attended, self.plain)
        )
        return used / plain

    def row(self, name: str) -> list[Cell]:
        cells: list[Cell] = [name, _count(self.typed)]
        if not self.attended:
            return [*cells, None, None, None, None]
        silent = [made.idle for _, made in self.attended]
        right, plain = (_count(are_right(one)) for one in (self.attended, self.plain))
        return [*cells, right, _count(silent), plain, self.flash_ratio]


def are_right(outcomes: Iterable[Outcome]) -> list[bool]:
    return [made.symbol == target for target, made in outcomes]


def measure() -> list[Table]:
    return [_real_idle(), _made_idle(), _simulated_idle()]


def idle_pairs() -> Iterable[tuple[str, Run, Run, Run]]:
    """A subject's name, a run to train on, their other attended run and the idle run beside it."""
    root = recordings_folder()
    if not (folders := sorted(root.with_name("idle").glob("*/"))):
        raise InputError(f"there are no idle recordings in {root.with_name('idle')}")
    for folder in folders:
        idle = [read_run(path) for path in runs_in(folder)]
        attended = [read_run(path) for path in runs_in(root / folder.name)[:2]]
        for tested in (0, 1):
            yield folder.name, attended[1 - tested], attended[tested], idle[tested]


def without_targets(run: Run) -> Run:
    """An attended run made idle: its target flashes go, and the rest get the keys in reverse."""
    keys: defaultdict[tuple[int, int], list[Lit]] = defaultdict(list)
    for flash in run.flashes:
        keys[flash.selection, flash.step].append(flash.lit)
    flashes = (
        replace(flash, lit=keys[flash.selection, flash.step].pop(), target=None)
        for flash in run.flashes
        if flash.target not in flash.lit
    )
    return replace(run, flashes=tuple(flashes))


def _real_idle() -> Table:
    rule, rng = Bayes(idle=True), np.random.default_rng(0)
    tallies: dict[str, Tally] = {}
    names = []
    for name, taught, attended, idle in idle_pairs():
        names.append(name)
        model = train([taught], MethodSpec(name=DEFAULT_METHOD)).model
        cases = [
            (DEFAULT_METHOD, model, [attended], [idle]),
            (
                "keys dealt anew",
                model,
                [],
                [shuffle_labels(idle, rng) for _ in range(N_REDEALS)],
            ),
            ("no calibration", _untrained(idle), [attended], [idle]),
        ]
        for method in OTHER_METHODS:
            other = train([taught], MethodSpec(name=method)).model
            cases.append((method, other, [attended], [idle]))
        for label, fitted, spelled, rested in cases:
            tallies.setdefault(label, Tally()).add(fitted, rule, spelled, rested)
    note = "Each run is decoded with a model from the subject's other attended run."
    rows = [tally.row(label) for label, tally in tallies.items()]
    return Table("Real idle periods", COLUMNS, rows, ".2f", notes=[note, credit(names)])


def _made_idle() -> Table:
    rng = np.random.default_rng(0)
    plain, english = Bayes(idle=True), Bayes(idle=True, language=find_language("en")[0])
    tallies: dict[str, Tally] = {}
    names = []
    for name, runs in recorded_subjects(more=True):
        if name.startswith("sevenchoice"):
            continue
        names.append(name)
        for taught, tested in both_halves(runs):
            model = train(taught, MethodSpec(name=DEFAULT_METHOD)).model
            made = [without_targets(run) for run in tested]
            shuffled = [shuffle_labels(run, rng) for run in tested]
            for label, fitted, rule, spelled, rested in (
                (_group(name), model, plain, tested, made),
                ("all, English prior", model, english, tested, made),
                ("all, no calibration", _untrained(tested[0]), plain, tested, made),
                ("all, target responses left in", model, plain, [], shuffled),
            ):
                tallies.setdefault(label, Tally()).add(fitted, rule, spelled, rested)
    note = (
        "These subjects were never idle. Their idle periods are attended selections without the "
        "target flashes, paired with keys that the signal does not follow. Each half of the "
        "selections trains for the other."
    )
    rows = [tallies[label].row(label) for label in sorted(tallies, key=lambda one: "all" in one)]
    return Table(
        "36 keys, with made idle periods", COLUMNS, rows, ".2f", notes=[note, credit(names)]
    )


def simulated_tally(paradigm: dict[str, Any], seeds: Iterable[int], n_selections: int) -> Tally:
    """Each subject spells, and then sits through the same flashes with no response to them."""
    protocol, tally = brief_protocol(paradigm, n_selections), Tally()
    for seed in seeds:
        (_, calibration), (_, attended) = simulate_session(protocol, seed)
        _, (_, idle) = simulate_session(protocol, seed, strength=0.0)
        tally.add(train([calibration], protocol.method).model, Bayes(idle=True), [attended], [idle])
    return tally


def _simulated_idle() -> Table:
    rows = [simulated_tally(one, range(2), 20).row(one["kind"]) for one in PARADIGMS]
    note = "Simulated, and no evidence about people."
    return Table("Each paradigm", ["paradigm", *COLUMNS[1:]], rows, ".2f", notes=[note])


def _decide(runs: Sequence[Run], model: Model, rule: Bayes) -> list[Outcome]:
    decoded = zip(runs, decode_runs(runs, model, rule), strict=True)
    return [(run.targets[made.selection], made) for run, one in decoded for made in one.decisions]


def _untrained(run: Run) -> Model:
    recording = run.recording
    return untrained_model(MethodSpec(name=DEFAULT_METHOD), recording.channels, recording.rate_hz)


def _group(subject: str) -> str:
    return "chosen on" if subject in CHOSEN_ON else "held out"


def _count(outcomes: Sequence[bool]) -> str:
    return f"{sum(outcomes)} of {len(outcomes)}"
