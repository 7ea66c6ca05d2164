"""The peak memory of a worker, and of `oddball report`, on runs of 58 minutes. Linux only.

The compose set-up runs as processes. A simulated subject calibrates in one run, and then spells in
another, so the session's summary has two such runs to deal with. Each loses a few samples, and one
selection of the calibration is cued wrongly, so that `adaptive-2` fits twice. A brief visit by
another subject comes first, for there to be a study model. The figure is the largest peak of
resident memory that the kernel has seen in any one process of the workers, with all its
libraries, over the size of the calibration's file. It never falls, so each row includes those
above it. The report then reads both runs in a process of its own, as run files and as FIF.

`ODDBALL_BENCHMARK_CASES` runs only so many of the four cases, from the first.
`ODDBALL_BENCHMARK_MINUTES` shortens the runs; the bar holds for the full length only.
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from benchmarks.station import minutes, setting
from benchmarks.tables import Cell, Table
from benchmarks.visits import ask, await_jobs, begun_visit, make_study, simulated_runs, speller
from cluster import Cluster
from p300.protocols.plan import PlannedRun
from p300.protocols.schema import Protocol
from p300.recordings.files import write_run
from p300.recordings.run import Run

BAR = 3.0
CASES = (
    (64, 250.0, "adaptive-2"),
    (32, 1000.0, "adaptive-2"),
    (64, 250.0, "adaptive"),
    (32, 1000.0, "adaptive"),
)
REPORT = """
import sys
from p300.cli.main import main
status = main(sys.argv[1:])
print(open("/proc/self/status").read())
sys.exit(status)
"""
WORKERS = ("worker", "subjects-worker")
STUDY = "long-runs"
SEED = 2
# A process that has grown is replaced as a rule, which would flatter the later steps.
NEVER_REPLACED = {"ODDBALL_WORKER_MEMORY_MB": "100000"}


def measure() -> list[Table]:
    n_cases = round(setting("ODDBALL_BENCHMARK_CASES", len(CASES), most=len(CASES)))
    return [_measure(*case) for case in CASES[:n_cases]]


def _measure(n_channels: int, rate_hz: float, method: str) -> Table:
    length = minutes(58)
    channels = ("Cz", "Pz", *(f"E{n}" for n in range(3, n_channels + 1)))
    protocol = speller(length, length, channels, rate_hz, method)
    with TemporaryDirectory() as folder:
        runs = Path(folder)
        peaks = _worker_peaks(protocol, speller(1, 1, channels, rate_hz, method), runs)
        size_mb = (runs / "1.oddrun").stat().st_size / 1e6
        for kind, ending in (("run files", ".oddrun"), ("FIF files", "_eeg.fif")):
            peaks[f"report on {kind}"] = _report_peak_mb(runs, ending, method)
    rows: list[list[Cell]] = [[step, peak, peak / size_mb, BAR] for step, peak in peaks.items()]
    title = f"Peak memory with {method}, on {n_channels} channels at {rate_hz:g} Hz"
    note = f"Simulated runs of {length:g} min. A file has {size_mb:.0f} MB."
    return Table(title, ["after", "peak, MB", "× the file", "bar, at most"], rows, ".2f", [note])


def _spoiled(protocol: Protocol, kept: Path) -> Iterator[tuple[PlannedRun, Run]]:
    """The session's runs with their faults. Each is also saved as FIF."""
    for planned, run in simulated_runs(protocol, SEED):
        run.recording.samples_uv[:, 1000:1003] = np.nan
        wrong = next(symbol for symbol in planned.paradigm.symbols if symbol != run.targets[1])
        flashes = tuple(
            replace(flash, target=wrong) if planned.trains and flash.selection == 1 else flash
            for flash in run.flashes
        )
        spoiled = replace(run, flashes=flashes)
        write_run(spoiled, kept / f"{planned.position}_eeg.fif")
        yield planned, spoiled


def _worker_peaks(protocol: Protocol, brief: Protocol, kept: Path) -> dict[str, float]:
    runs = _spoiled(protocol, kept)
    with TemporaryDirectory() as folder, Cluster(Path(folder), NEVER_REPLACED) as cluster:
        pids = _worker_pids(cluster)
        peaks = {"idle": _peak_mb(pids)}
        make_study(cluster, STUDY, brief, 1)
        with begun_visit(cluster, STUDY, protocol, SEED) as visit:
            visit.finish(calibration := visit.record(*next(runs)))
            shutil.copy(calibration.run.path, kept / "1.oddrun")
            spelling = next(runs)
            model = visit.await_model()
            if model.model.estimator.checks_cues and model.model.calibration.cues_followed == 1:
                raise RuntimeError("the wrong cue went unnoticed, so there was no second fit")
            peaks["check and training"] = _peak_mb(pids)
            writer = visit.record(*spelling, model)
            await_jobs(cluster)
            peaks["study model"] = _peak_mb(pids)
            visit.finish(writer)
            shutil.copy(writer.run.path, kept / "2.oddrun")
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
    return peaks


def _report_peak_mb(folder: Path, ending: str, method: str) -> float:
    options = ["--train", f"1{ending}", "--test", f"2{ending}", "--method", method]
    command = [sys.executable, "-c", REPORT, "report", *options, "--out", "report.html"]
    return _largest_mb(subprocess.check_output(command, cwd=folder, text=True))


def _worker_pids(cluster: Cluster) -> set[int]:
    mains = [psutil.Process(pid) for service in WORKERS for pid in cluster.pids(service)]
    return {process.pid for main in mains for process in (main, *main.children(recursive=True))}


def _peak_mb(pids: set[int]) -> float:
    statuses = "".join(Path(f"/proc/{pid}/status").read_text(encoding="utf-8") for pid in pids)
    return _largest_mb(statuses)


def _largest_mb(statuses: str) -> float:
    return max(map(int, re.findall(r"VmHWM:\s*(\d+)", statuses))) * 1024 / 1e6
