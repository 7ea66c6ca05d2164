"""A study's whole report, against a plain MNE script that makes its grand averages. Linux only.

The demo replays the subjects in `more-recordings/`, and `copied_study` repeats them to make 30 and
300. The report compares two arms and two conditions, calibration and spelling. `plain_mne` reads
the recordings of the same 30. Each is timed as a command, from its start to its exit, on one
thread. They take turns, and each figure is the median of the rounds.

A report starts from the averages and results that the workers stored as each session ended. That
work is not timed here.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.recordings import credit, recordings_folder
from benchmarks.tables import Cell, Table
from cluster.machine import foreign_variables

SMALL, LARGE = 30, 300
ROUNDS = 3
TIME_BAR, GROWTH_BAR, MEMORY_BAR = 2.0, 10.0, 2.0
PATIENCE_S = 1800
SERVER = Path(sys.executable).with_name("oddball-server")
# Runs a script, and then prints its own peak memory, which `getrusage` mixes with its parent's.
_WATCHED = (
    "import atexit, runpy, sys; del sys.argv[0];"
    "atexit.register(lambda: print(open('/proc/self/status').read()));"
    "runpy.run_path(sys.argv[0], run_name='__main__')"
)


class Cost(NamedTuple):
    seconds: float
    cpu_s: float
    peak_mb: float


def measure() -> list[Table]:
    recordings = recordings_folder().with_name("more-recordings")
    with TemporaryDirectory() as folder:
        replay(recordings, Path(folder, "demo"))
        return compare(recordings, Path(folder, "demo"), Path(folder))


def replay(recordings: Path, data: Path) -> None:
    """Run the demo until its stations and workers have finished."""
    command = [str(SERVER), "demo", "--port", "0", "--recordings", str(recordings)]
    give_up_at = time.monotonic() + PATIENCE_S
    with subprocess.Popen(command, env=_environment(data), stdout=subprocess.DEVNULL) as demo:
        try:
            while not (data / "demo.json").exists():
                if demo.poll() is not None or time.monotonic() > give_up_at:
                    raise OSError(f"the demo did not finish with the recordings in {recordings}")
                time.sleep(1)
        finally:
            demo.terminate()


def compare(recordings: Path, demo: Path, scratch: Path, rounds: int = ROUNDS) -> list[Table]:
    subjects, here = sorted(recordings.glob("*/")), Path(__file__).parent
    for size in (SMALL, LARGE):
        shutil.copytree(demo, scratch / str(size))
        _cost([here / "copied_study.py", size], scratch / str(size))
    turns = [
        (
            _cost([here / "plain_mne.py", *islice(cycle(subjects), SMALL)], demo),
            *(_report(scratch / str(size), scratch / f"{size}-{turn}") for size in (SMALL, LARGE)),
        )
        for turn in range(rounds)
    ]
    plain, small, large = (
        Cost(*map(median, zip(*costs, strict=True))) for costs in zip(*turns, strict=True)
    )
    rows: list[list[Cell]] = [
        [f"MNE's grand averages, {SMALL} subjects", *plain],
        [f"the report, {SMALL} subjects", *small],
        [f"the report, {LARGE} subjects", *large],
        ["the report against MNE", *_ratios(small, plain)],
        ["bar", TIME_BAR, None, None],
        [f"{LARGE} subjects against {SMALL}", *_ratios(large, small)],
        ["bar", GROWTH_BAR, None, MEMORY_BAR],
    ]
    n_figures = len(list((scratch / f"{SMALL}-0" / "figures").glob("*.pdf")))
    notes = [
        f"{len(subjects)} recorded subjects, repeated. The report has {n_figures} figures.",
        credit(subject.name for subject in subjects),
    ]
    return [Table("A study's report", ["", "time, s", "CPU, s", "peak, MB"], rows, ".2f", notes)]


def _report(data: Path, out: Path) -> Cost:
    return _cost(
        [SERVER, "study_report", "--study", "demo", "--condition", "stage_kind", out], data
    )


def _cost(arguments: Sequence[object], data: Path) -> Cost:
    command = [sys.executable, "-c", _WATCHED, *map(str, arguments)]
    before, began = os.times(), time.perf_counter()
    done = subprocess.run(command, env=_environment(data), capture_output=True, encoding="utf-8")
    seconds, after = time.perf_counter() - began, os.times()
    if done.returncode:
        raise RuntimeError(f"{arguments[0]} failed: {done.stderr}")
    (kib,) = re.findall(r"VmHWM:\s*(\d+)", done.stdout)
    cpu_s = after.children_user + after.children_system
    return Cost(seconds, cpu_s - before.children_user - before.children_system, int(kib) * 1024e-6)


def _ratios(first: Cost, second: Cost) -> list[float]:
    return [one / other for one, other in zip(first, second, strict=True)]


def _environment(data: Path) -> dict[str, str]:
    foreign = set(foreign_variables())
    return {name: value for name, value in os.environ.items() if name not in foreign} | {
        "ODDBALL_DATA_DIR": str(data),
        "DJANGO_SETTINGS_MODULE": "studyserver.settings",
        "OPENBLAS_NUM_THREADS": "1",
    }
