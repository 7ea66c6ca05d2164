"""Every method's single-flash AUC and symbol accuracy, on real and on simulated subjects."""

import sys
from collections.abc import Sequence

import numpy as np

from benchmarks.recordings import credit, recorded_subjects
from benchmarks.scoring import Result, judge, mean_of_known
from benchmarks.simulated import CYCLES, serby_runs, toma_runs
from benchmarks.splits import Split, both_halves, shuffle_labels
from benchmarks.tables import Cell, Table
from p300.errors import InputError
from p300.methods import METHODS
from p300.methods.spec import MethodSpec

VARIANTS = {
    "swlda, clip 3": MethodSpec(name="swlda", options={"clip": 3}),
    "svm-gaussian, not whitened": MethodSpec(name="svm-gaussian", options={"whiten": False}),
}
SIMULATED = {"matched-ml": serby_runs, "ica-matched": serby_runs, "signed-average": toma_runs}
SEEDS = range(1, 7)
N_SHUFFLES = 3  # One fit's errors go together, so a single shuffle strays far from chance.

Results = dict[str, dict[str, Result]]  # By method, then by subject.


def measure() -> list[Table]:
    methods = {name: MethodSpec(name=name) for name in METHODS.names} | VARIANTS
    true: Results = {label: {} for label in methods}
    shuffled: Results = {name: {} for name in METHODS.names if METHODS[name].needs_training}
    subjects: list[str] = []
    refusals: list[str] = []
    for subject, runs in recorded_subjects():
        print(f"methods: {subject}", file=sys.stderr)
        subjects.append(subject)
        splits = both_halves(runs)
        controls = _with_shuffled_training(splits, np.random.default_rng(list(subject.encode())))
        for label, method in methods.items():
            try:
                true[label][subject] = judge(method, splits)
                if label in shuffled:
                    shuffled[label][subject] = judge(method, controls)
            except InputError as error:
                refusals.append(f"`{label}` refused {subject}: {error}.")
    return [
        *_tables("real subjects", true, subjects, [*refusals, credit(subjects)]),
        *_tables("real subjects, training labels shuffled", shuffled, subjects, [credit(subjects)]),
        *_simulated_tables(),
    ]


def _with_shuffled_training(splits: Sequence[Split], rng: np.random.Generator) -> list[Split]:
    return [
        ([shuffle_labels(run, rng) for run in training], test)
        for training, test in list(splits) * N_SHUFFLES
    ]


def _simulated_tables() -> list[Table]:
    seeds = {f"seed {seed}": seed for seed in SEEDS}
    results = {
        name: {
            subject: judge(MethodSpec(name=name), both_halves(simulate(seed)))
            for subject, seed in seeds.items()
        }
        for name, simulate in SIMULATED.items()
    }
    note = f"Simulated, at {CYCLES} cycles. This shows that the code works, not how people do."
    return _tables("simulated subjects", results, list(seeds), [note])


def _tables(
    about: str, results: Results, subjects: Sequence[str], notes: Sequence[str]
) -> list[Table]:
    def rows(figure: str) -> list[list[Cell]]:
        cells = {
            label: [getattr(own[name], figure) if name in own else None for name in subjects]
            for label, own in results.items()
        }
        return [[label, *row, mean_of_known(row)] for label, row in cells.items()]

    columns = ["method", *subjects, "mean"]
    return [
        Table(f"Single-flash AUC: {about}", columns, rows("auc")),
        Table(f"Symbols right: {about}", columns, rows("accuracy"), ".0%", notes),
    ]
