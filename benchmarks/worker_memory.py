"""A worker's peak memory on runs of an hour, with 32 channels at 1 kHz. Linux only.

The compose set-up runs as processes. A simulated subject calibrates for an hour, as one run, and
then spells for another, so the session's summary has two such runs to deal with. A brief visit
by another subject comes first, for there to be a study model. The figure is the largest peak of
resident memory that the kernel has seen in any one process of the workers, with all its
libraries, over the size of the calibration's file. It never falls, so each row includes those
above it. `ODDBALL_BENCHMARK_MINUTES` shortens the runs; the bar holds for the full hour only.
"""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.station import minutes
from benchmarks.tables import Cell, Table
from benchmarks.visits import ask, await_jobs, begun_visit, make_study, simulated_runs, speller
from cluster import Cluster

BAR = 3.0
CHANNELS = ("Cz", "Pz", *(f"E{n}" for n in range(3, 33)))
RATE_HZ = 1000.0
WORKERS = ("worker", "subjects-worker")
STUDY = "long-runs"
SEED = 2
# A process that has grown is replaced as a rule, which would flatter the later steps.
NEVER_REPLACED = {"ODDBALL_WORKER_MEMORY_MB": "100000"}


def measure() -> list[Table]:
    length = minutes(60)
    protocol = speller(length, length, CHANNELS, RATE_HZ)
    runs = simulated_runs(protocol, SEED)
    with TemporaryDirectory() as folder, Cluster(Path(folder), NEVER_REPLACED) as cluster:
        pids = _worker_pids(cluster)
        peaks = {"idle": _peak_mb(pids)}
        make_study(cluster, STUDY, speller(1, 1, CHANNELS, RATE_HZ), 1)
        with begun_visit(cluster, STUDY, protocol, SEED) as visit:
            visit.finish(calibration := visit.record(*next(runs)))
            size_mb = calibration.run.path.stat().st_size / 1e6
            spelling = next(runs)
            model = visit.await_model()
            peaks["check and training"] = _peak_mb(pids)
            writer = visit.record(*spelling, model)
            await_jobs(cluster)
            peaks["study model"] = _peak_mb(pids)
            visit.finish(writer)
            await_jobs(cluster)
            peaks["analysis with replay"] = _peak_mb(pids)
            visit.end()
            await_jobs(cluster)
            peaks["summary of both runs"] = _peak_mb(pids)
        done = ask(cluster, "work_done", visit.session_id)
        if missing := [name for name, made in done.items() if not made]:
            raise RuntimeError(f"the visit did not lead to {' or '.join(missing)}")
        if not _worker_pids(cluster) <= pids:
            raise RuntimeError("a worker's process was replaced, so its peak is not known")
    rows: list[list[Cell]] = [[step, peak, peak / size_mb, BAR] for step, peak in peaks.items()]
    note = f"Simulated runs of {length:g} min, 32 channels at 1 kHz. A file has {size_mb:.0f} MB."
    columns = ["after", "peak, MB", "× the file", "bar, at most"]
    return [Table("A worker's peak memory", columns, rows, ".2f", [note])]


def _worker_pids(cluster: Cluster) -> set[int]:
    mains = [psutil.Process(pid) for service in WORKERS for pid in cluster.pids(service)]
    return {process.pid for main in mains for process in (main, *main.children(recursive=True))}


def _peak_mb(pids: set[int]) -> float:
    statuses = "".join(Path(f"/proc/{pid}/status").read_text(encoding="utf-8") for pid in pids)
    return max(map(int, re.findall(r"VmHWM:\s*(\d+)", statuses))) * 1024 / 1e6
