"""Flashes chosen from the posterior against rows and columns, on resampled real scores."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, groupby, islice
from statistics import fmean

import numpy as np

from benchmarks.recordings import credit, recorded_subjects
from benchmarks.resampling import (
    NextFlash,
    Outcome,
    ResampledSubject,
    ScorePools,
    chosen_by,
    in_order,
)
from benchmarks.splits import both_halves
from benchmarks.tables import Cell, Table
from p300.analysis.figures import offline_figures
from p300.decoding.replay import decode_runs
from p300.methods import DEFAULT_METHOD
from p300.methods.spec import MethodSpec
from p300.models.training import train
from p300.paradigms.base import Lit
from p300.paradigms.checkerboard import Checkerboard
from p300.paradigms.chooser import Chooser
from p300.paradigms.row_column import RowColumn
from p300.recordings.run import Run
from p300.statistics.auc import flash_auc
from p300.statistics.rates import bits_per_minute
from p300.stopping.bayes import Bayes
from p300.stopping.evidence import Evidence

METHOD = MethodSpec(name=DEFAULT_METHOD)
RULE = Bayes(confidence=0.95)
GRID = RowColumn()
N_KEYS = len(GRID.symbols)
N_CYCLES = 15  # The limit for a subject who was recorded on another layout.
N_SELECTIONS = 300
PAUSE_S = 2.0
LATENCY_S = 0.1  # From the end of an epoch until its score can shape a flash.
KEPT_APART = "akimpech"  # No setting was chosen on these subjects.
CAUTION = "Resampled scores. No person has used adaptive flashes."

Order = list[list[int]]


@dataclass(frozen=True, eq=False)
class Recorded:
    """What a subject's real runs gave. orders: the flashes of each selection."""

    subject: ResampledSubject
    auc: float
    n_keys: int
    orders: list[Order]
    replayed: list[Outcome]


@dataclass(frozen=True)
class Speed:
    bits_per_minute: float
    right: float
    flashes: float


def measure() -> list[Table]:
    subjects = {name: replay(runs) for name, runs in recorded_subjects(more=True)}
    own = {name: as_recorded(one) for name, one in subjects.items()}
    fixed = {
        name: own[name] if one.n_keys == N_KEYS else rows_and_columns(one)
        for name, one in subjects.items()
    }
    chooser = Chooser(GRID.keys(1, GRID.symbols))
    chosen = {name: adaptive(one, chooser) for name, one in subjects.items()}
    return [
        _rates(subjects, fixed, chosen),
        _check(subjects, own),
        _timing(subjects).with_note(credit(subjects)),
    ]


def replay(runs: Sequence[Run]) -> Recorded:
    """Spell each half of the selections with a model of the other, and keep every score."""
    symbols = sorted({symbol for run in runs for flash in run.flashes for symbol in flash.lit})
    steps, orders, intervals_s, replayed = [], [], [], []
    for training, test in both_halves(runs):
        model = train(training, METHOD).model
        for run, decoded in zip(test, decode_runs(test, model, RULE), strict=True):
            figures = offline_figures(run, decoded).selections
            replayed += [Outcome(bool(one.correct), one.flashes_used) for one in figures]
            scored = zip(run.flashes, np.asarray(decoded.flash_scores), strict=True)
            for selection, pairs in groupby(scored, key=lambda pair: pair[0].selection):
                flashes, scores = zip(*pairs, strict=True)
                hits = [run.targets[selection] in flash.lit for flash in flashes]
                steps.append((np.array(scores), np.array(hits)))
                orders.append(_places([flash.lit for flash in flashes], symbols))
                intervals_s.append((flashes[-1].onset_s - flashes[0].onset_s) / (len(hits) - 1))
    interval_s = fmean(intervals_s)
    in_flight = math.ceil((METHOD.preprocessing.window_s[1] + LATENCY_S) / interval_s) - 1
    subject = ResampledSubject(ScorePools.of(steps), model.estimator, interval_s, in_flight)
    all_scores, labels = (np.concatenate(column) for column in zip(*steps, strict=True))
    auc = flash_auc(all_scores, labels.astype(np.int64)) or 0.0
    return Recorded(subject, auc, len(symbols), orders, replayed)


def as_recorded(one: Recorded) -> Speed:
    """Drawn scores, in the orders of flashes that the subject really saw."""
    orders = [one.orders[number % len(one.orders)] for number in range(N_SELECTIONS)]
    return _spell(one.subject, [(in_order(order), len(order)) for order in orders], one.n_keys)


def rows_and_columns(one: Recorded) -> Speed:
    cycles = GRID.cycles(1, GRID.symbols, np.random.default_rng(0))
    orders = [
        _places(list(chain.from_iterable(islice(cycles, N_CYCLES))), GRID.symbols)
        for _ in range(N_SELECTIONS)
    ]
    return _spell(one.subject, [(in_order(order), len(order)) for order in orders], N_KEYS)


def adaptive(one: Recorded, chooser: Chooser) -> Speed:
    """Chosen flashes, and no more of them than rows and columns may use."""
    per_cycle = len(GRID.flashes(1, GRID.symbols))
    limit = max(map(len, one.orders)) if one.n_keys == N_KEYS else N_CYCLES * per_cycle
    plans = [(chosen_by(chooser, seed), limit) for seed in range(N_SELECTIONS)]
    return _spell(one.subject, plans, chooser.n_keys)


def _places(flashes: Sequence[Lit], symbols: Sequence[str]) -> Order:
    return [[symbols.index(symbol) for symbol in lit] for lit in flashes]


def _spell(subject: ResampledSubject, plans: Sequence[tuple[NextFlash, int]], n_keys: int) -> Speed:
    rng = np.random.default_rng(0)
    outcomes = [subject.select(flashes, RULE, (limit, n_keys), rng) for flashes, limit in plans]
    return speed(subject, outcomes, n_keys)


def speed(subject: ResampledSubject, outcomes: Sequence[Outcome], n_keys: int) -> Speed:
    """A selection takes its flashes, those in flight at the decision, and the pause."""
    right = fmean(one.right for one in outcomes)
    flashes = fmean(one.flashes_used for one in outcomes)
    seconds = (flashes + subject.in_flight) * subject.interval_s + PAUSE_S
    return Speed(bits_per_minute(n_keys, right, seconds), right, flashes)


def _with_means(rows: dict[str, list[float]]) -> dict[str, list[float]]:
    apart = [name for name in rows if name.startswith(KEPT_APART)]
    groups = {
        "mean, tuned on": [name for name in rows if name not in apart],
        "mean, kept apart": apart,
        "mean, all": list(rows),
    }
    return rows | {
        title: np.mean([rows[name] for name in names], axis=0).tolist()
        for title, names in groups.items()
        if names
    }


def _side_by_side(first: Speed, second: Speed) -> list[float]:
    return [
        *(one.bits_per_minute for one in (first, second)),
        *(100 * one.right for one in (first, second)),
        *(one.flashes for one in (first, second)),
    ]


def _compared(title: str, names: tuple[str, str], rows: dict[str, list[float]], note: str) -> Table:
    """rows: an AUC, then two speeds side by side. The ratio of a mean is that of the means."""
    columns = [f"{name}, {unit}" for unit in ("bits/min", "% right", "flashes") for name in names]
    cells: list[list[Cell]] = [
        [name, *row, row[2] / row[1] if row[1] else None] for name, row in _with_means(rows).items()
    ]
    return Table(title, ["subject", "AUC", *columns, "ratio"], cells, ".2f", [note])


def _rates(
    subjects: dict[str, Recorded], fixed: dict[str, Speed], chosen: dict[str, Speed]
) -> Table:
    rows = {
        name: [one.auc, *_side_by_side(fixed[name], chosen[name])] for name, one in subjects.items()
    }
    note = (
        f"{CAUTION} {N_SELECTIONS} selections each among {N_KEYS} keys, with `bayes` at "
        f"{RULE.confidence} and no language prior. Both pay for the flashes in flight at the "
        f"decision, and for {PAUSE_S:g} s between selections."
    )
    return _compared("Bits per minute", ("rows and columns", "adaptive"), rows, note)


def _check(subjects: dict[str, Recorded], own: dict[str, Speed]) -> Table:
    rows = {
        name: [one.auc, *_side_by_side(speed(one.subject, one.replayed, one.n_keys), own[name])]
        for name, one in subjects.items()
    }
    counts = [len(one.replayed) for one in subjects.values()]
    note = (
        "Each subject's own layout and flashes, timed alike. A real figure rests on only "
        f"{min(counts)} to {max(counts)} selections."
    )
    return _compared("Resampling against the real replay", ("real", "resampled"), rows, note)


def _timing(subjects: dict[str, Recorded]) -> Table:
    """The weakest subject's selections are the longest, so their posteriors cost the most."""
    board = Checkerboard()
    chooser = Chooser(board.keys(1, board.symbols))
    weakest = min(subjects.values(), key=lambda one: one.auc)
    took_s = []

    def timed(seed: int) -> NextFlash:
        choose = chosen_by(chooser, seed)

        def next_flash(shown: list[Sequence[int]], scored: Evidence) -> Sequence[int]:
            wall, processor = time.perf_counter(), time.thread_time()
            flash = choose(shown, scored)
            took_s.append((time.perf_counter() - wall, time.thread_time() - processor))
            return flash

        return next_flash

    _spell(weakest.subject, [(timed(seed), 360) for seed in range(40)], chooser.n_keys)
    shortest_s = min(one.subject.interval_s for one in subjects.values())
    medians, slowest = np.percentile(took_s, [50, 99], axis=0).tolist()
    rows: list[list[Cell]] = [
        [clock, 1000 * median, 1000 * slow, 100 * slow / shortest_s]
        for clock, median, slow in zip(("wall", "processor"), medians, slowest, strict=True)
    ]
    return Table(
        f"Updating the posterior and choosing a flash among {chooser.n_keys} keys",
        ["clock", "median, ms", "99th percentile, ms", f"as % of {1000 * shortest_s:.0f} ms"],
        rows,
        ".2f",
        [
            f"{len(took_s)} flashes with the weakest subject's scores, against the shortest time "
            "between flashes of any subject. The wall clock includes waiting for other programs."
        ],
    )
