"""How quick the default decoder is, each figure against a baseline from the same run."""

import os
import subprocess
import sys
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.recordings import credit, recorded_subjects, recordings_folder
from benchmarks.splits import both_halves
from benchmarks.tables import Cell, Table
from p300.decoding.speller import Speller
from p300.methods import DEFAULT_METHOD
from p300.methods.spec import MethodSpec
from p300.models.training import train
from p300.paradigms.cues import cues_of
from p300.protocols.recorded import measured_timing
from p300.recordings.files import read_run, runs_in
from p300.recordings.records import Score
from p300.recordings.run import Run
from p300.stopping.bayes import Bayes

SUBJECT = "comp2-s1"
REPEATS = 5
METHOD = MethodSpec(name=DEFAULT_METHOD)


def measure() -> list[Table]:
    paths = runs_in(recordings_folder() / SUBJECT)
    return [_command(paths), _live(), _scaling([read_run(path) for path in paths[:3]])]


def _command(paths: list[Path]) -> Table:
    commands = [["-m", "p300", "decode", "--json"], [str(Path(__file__).with_name("peer.py"))]]
    rows: list[list[Cell]] = []
    for n_train, n_test in ((3, 2), (5, 1)):
        files = ["--train", *paths[:n_train], "--test", *paths[n_train : n_train + n_test]]
        # In turns, so that a busy moment slows both.
        times_s = [[_run([*command, *files]) for command in commands] for _ in range(REPEATS)]
        ours, peer = (median(column) for column in zip(*times_s, strict=True))
        rows.append([f"train on {n_train}, spell {n_test}", ours, peer, peer / ours])
    return Table(
        f"The whole `oddball decode` command on {SUBJECT}",
        ["runs", "Oddball, s", "peer, s", "times as fast"],
        rows,
        ".2f",
        [f"Medians of {REPEATS}, from starting Python to its exit, with one BLAS thread each."],
    )


def _run(arguments: list[object]) -> float:
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, *map(str, arguments)],
        check=True,
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    return time.perf_counter() - started


def _live() -> Table:
    rows: list[list[Cell]] = []
    for name, runs in recorded_subjects():
        training, test = both_halves(runs)[0]
        timing = measured_timing(test)
        interval_s = timing["on_s"] + timing["off_s"]
        scoring_s, learning_s = _stream(training, test)
        slow_s = float(np.quantile(scoring_s, 0.99))
        times_s = (interval_s, median(scoring_s), slow_s, learning_s)
        rows.append([name, *(1000 * time_s for time_s in times_s), 100 * slow_s / interval_s])
    return Table(
        "Scoring one flash live",
        ["subject", "between flashes, ms", "median, ms", "99th, ms", "learning, ms", "99th, %"],
        rows,
        ".2f",
        [
            "Taking in the samples since the last flash, scoring it and asking `bayes`. Learning "
            "happens once in each pause; its longest time is given.",
            credit(str(row[0]) for row in rows),
        ],
    )


def _stream(training: list[Run], test: list[Run]) -> tuple[list[float], float]:
    """Deliver samples up to the end of each flash's epoch in turn, and poll in each pause."""
    model = train(training, METHOD).model
    scoring_s, learning_s = [], [0.0]
    for run in test:
        recording = run.recording
        rate_hz = recording.rate_hz
        speller = Speller(model, channels=recording.channels, rate_hz=rate_hz, stopping=Bayes())
        length = int(model.method.preprocessing.bin_edges(rate_hz)[-1])
        for row, cue in zip(*cues_of(run.flashes), strict=True):
            onset_s = run.flashes[row].onset_s
            onset = round(onset_s * rate_hz)
            if onset > speller.n_samples:  # A pause, whose samples come before its next flash.
                speller.push(recording.samples_uv[:, speller.n_samples : onset])
                started = time.perf_counter()
                speller.poll()
                learning_s.append(time.perf_counter() - started)
            started = time.perf_counter()
            speller.add_flash(cue, onset_s)
            speller.push(recording.samples_uv[:, speller.n_samples : onset + length + 1])
            events = speller.poll()
            if any(isinstance(event, Score) for event in events):
                scoring_s.append(time.perf_counter() - started)
        model = speller.model
    return scoring_s, max(learning_s)


def _scaling(runs: list[Run]) -> Table:
    rng = np.random.default_rng(0)

    def noisier(run: Run) -> Run:
        """Training would count an exact copy only once."""
        samples = run.recording.samples_uv
        noisy = samples + rng.normal(0, 1, samples.shape).astype(samples.dtype)
        return replace(run, recording=replace(run.recording, samples_uv=noisy))

    small, large = (_cost([noisier(run) for run in runs * copies]) for copies in (1, 10))
    return Table(
        "Training on ten times the data",
        ["", f"{len(runs)} runs", f"{10 * len(runs)} runs", "ratio"],
        [
            [label, few, many, many / few]
            for label, few, many in zip(("time, s", "peak memory, MB"), small, large, strict=True)
        ],
        ".2f",
        [f"Copies of runs of {SUBJECT} with noise added. The recordings' own memory is left out."],
    )


def _cost(runs: list[Run]) -> tuple[float, float]:
    times_s = []
    for _ in range(3):
        started = time.perf_counter()
        train(runs, METHOD)
        times_s.append(time.perf_counter() - started)
    tracemalloc.start()
    train(runs, METHOD)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return median(times_s), peak / 1e6
