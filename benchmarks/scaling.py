"""Two workers against one, on the reanalysis of a simulated study.

The compose set-up runs as processes. The study is reanalysed once to warm both workers, and then
by two and by one, with the other stopped. Each time runs from the request to the end of
its last job, by the server's own records. Figures are medians of the rounds.

Two cores may be two threads of one, and the database shares them. So the same run also times two
bare processes against one, at the fitting that a reanalysis mostly consists of: no pair of
workers can gain more than that. `ODDBALL_BENCHMARK_MINUTES` sets each subject's calibration.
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
from p300.methods.spec import MethodSpec
from p300.models.judging import retrain
from p300.recordings.run import Run

BAR = 1.7
N_SUBJECTS = 24
N_ROUNDS = 2
N_BARE_FITS = 16
STUDY = "reanalysed"


def measure() -> list[Table]:
    length = minutes(5)
    served: dict[int, list[float]] = {2: [], 1: []}
    with TemporaryDirectory() as folder, Cluster(Path(folder), scale={"worker": 2}) as cluster:
        make_study(cluster, STUDY, speller(length, length / 2), N_SUBJECTS)
        _reanalysis_s(cluster)
        for n_workers, times in served.items():
            _leave_running(cluster, n_workers)
            times += [_reanalysis_s(cluster) for _ in range(N_ROUNDS)]
    one, two = median(served[1]), median(served[2])
    bare_one, bare_two = _bare_s(1, length), _bare_s(2, length)
    rows: list[list[Cell]] = [
        ["workers", one, two, one / two, BAR],
        ["bare processes", bare_one, bare_two, bare_one / bare_two, None],
    ]
    columns = ["", "one, s", "two, s", "gain", "bar, at least"]
    note = (
        f"{N_SUBJECTS} simulated subjects, each with {length:g} min of calibration and "
        f"{length / 2:g} min of spelling, on {os.cpu_count()} cores."
    )
    return [Table("Two workers against one", columns, rows, ".2f", [note])]


def _leave_running(cluster: Cluster, n_workers: int) -> None:
    for pid in cluster.pids("worker")[n_workers:]:
        os.kill(pid, signal.SIGTERM)
    while len(cluster.pids("worker")) > n_workers:
        time.sleep(POLL_S)


def _reanalysis_s(cluster: Cluster) -> float:
    reanalysis_id = ask(cluster, "reanalyse", STUDY)
    await_jobs(cluster)
    return float(ask(cluster, "reanalysis_seconds", reanalysis_id))


def _bare_s(n_processes: int, length: float) -> float:
    """The first round starts the processes and warms them."""
    times = []
    with ProcessPoolExecutor(n_processes, multiprocessing.get_context("spawn")) as pool:
        for _ in range(1 + N_ROUNDS):
            started = time.perf_counter()
            list(pool.map(_fit, [length] * N_BARE_FITS))
            times.append(time.perf_counter() - started)
    return median(times[1:])


def _fit(length: float) -> None:
    method, run = _calibration(length)
    retrain([run], method, None)


@cache
def _calibration(length: float) -> tuple[MethodSpec, Run]:
    threadpool_limits(1)
    planned, run = next(simulated_runs(speller(length, 1), 1))
    return planned.method, run
