"""Two workers against one, on the reanalysis of a simulated study.

The compose set-up runs as processes. The study is reanalysed once to warm the server, and then by
one worker and by two in turn, so that a slow spell of the machine falls on both. The second worker
is started anew each time. Each time runs from the request to the end of its last job, by the
server's own records. Figures are medians of the rounds.

Two cores may be two threads of one, and the database shares them. So the same run also times two
bare processes against one, at the fitting that a reanalysis mostly consists of.
`ODDBALL_BENCHMARK_MINUTES` sets each subject's calibration.
"""

import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from benchmarks.station import minutes
from benchmarks.tables import Cell, Table
from benchmarks.visits import POLL_S, ask, await_jobs, make_study, simulated_runs, speller
from cluster import Cluster
from p300.decoding.judging import retrain
from p300.methods.spec import MethodSpec
from p300.recordings.run import Run

BAR = 1.7
N_SUBJECTS = 24
N_ROUNDS = 3
N_BARE_FITS = 16
STUDY = "reanalysed"


def measure() -> list[Table]:
    length = minutes(5)
    spawn = multiprocessing.get_context("spawn")
    with (
        TemporaryDirectory() as folder,
        Cluster(Path(folder), scale={"worker": 2}) as cluster,
        ProcessPoolExecutor(1, spawn) as single,
        ProcessPoolExecutor(2, spawn) as pair,
    ):
        make_study(cluster, STUDY, speller(length, length / 2), N_SUBJECTS)
        _reanalysis_s(cluster, 2)
        _, *bare = ([_bare_s(pool, length) for pool in (single, pair)] for _ in range(1 + N_ROUNDS))
        served = [[_reanalysis_s(cluster, n) for n in (1, 2)] for _ in range(N_ROUNDS)]
    rows: list[list[Cell]] = []
    for name, rounds, bar in ("workers", served, BAR), ("bare processes", bare, None):
        gains = [one / two for one, two in rounds]
        times = map(median, zip(*rounds, strict=True))
        rows.append([name, *times, median(gains), min(gains), max(gains), bar])
    columns = ["", "one, s", "two, s", "gain", "least", "most", "bar, at least"]
    note = (
        f"{N_SUBJECTS} simulated subjects, each with {length:g} min of calibration and "
        f"{length / 2:g} min of spelling, on {os.cpu_count()} cores."
    )
    return [Table("Two workers against one", columns, rows, ".2f", [note])]


def _reanalysis_s(cluster: Cluster, n_workers: int) -> float:
    cluster.start("worker")
    for pid in cluster.pids("worker")[n_workers:]:
        os.kill(pid, signal.SIGTERM)
    while len(cluster.pids("worker")) > n_workers:
        time.sleep(POLL_S)
    reanalysis_id = ask(cluster, "reanalyse", STUDY)
    await_jobs(cluster)
    return float(ask(cluster, "reanalysis_seconds", reanalysis_id))


def _bare_s(pool: ProcessPoolExecutor, length: float) -> float:
    """Time the pool. Its first call starts its processes, and does not count."""
    started = time.perf_counter()
    list(pool.map(_fit, [length] * N_BARE_FITS))
    return time.perf_counter() - started


def _fit(length: float) -> None:
    method, run = _calibration(length)
    retrain([run], method, None)


@cache
def _calibration(length: float) -> tuple[MethodSpec, Run]:
    threadpool_limits(1)
    planned, run = next(simulated_runs(speller(length, 1), 1))
    return planned.method, run
