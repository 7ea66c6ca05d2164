"""How long a subject waits for a model, against the computing that it takes.

The compose set-up runs as processes. A simulated calibration of 20 minutes, 8 channels at 250 Hz,
is recorded as one run, which is the worst case: nothing can be checked before its end. It goes
through a station's own spool and client, and is uploaded as it grows. The clock starts as the
station writes the last record, and stops when the station has loaded the model.

The baseline is `retrain` on the same run, already in memory, in a warm process on idle cores: the
fit, the cross-validation that judges it, and the tuning of `bayes`. Each subject is the first of
a study, so that the server has nothing to borrow and does the same work; the two models are
compared to be sure. One more subject goes first, untimed, to warm both sides.

Then the same subjects come again while another study is being reanalysed, with parts waiting
from before each clock starts until after it stops. Figures are medians over the subjects.
`ODDBALL_BENCHMARK_MINUTES` shortens the calibration.
"""

import gc
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.station import minutes
from benchmarks.tables import Cell, Table
from benchmarks.visits import (
    PARADIGM,
    POLL_S,
    ask,
    await_jobs,
    begun_visit,
    make_study,
    simulated_runs,
    speller,
)
from cluster import Cluster
from p300.decoding.judging import retrain
from p300.models.model import Model
from p300.protocols.plan import PlannedRun
from p300.protocols.schema import Protocol
from p300.recordings.run import Run

N_SUBJECTS = 7
BARS = {"idle": 1.5, "during a reanalysis": 2.5}
BUSY_STUDY = "reanalysed"
N_REANALYSED = 8
MIN_PARTS_WAITING = 32


@dataclass(frozen=True)
class Calibration:
    protocol: Protocol
    seed: int
    planned: PlannedRun
    run: Run

    def bare(self) -> tuple[float, Model]:
        stoppings = self.protocol.stoppings_for(PARADIGM)
        started = time.perf_counter()
        verdict = retrain([self.run], self.planned.method, None, stoppings, [self.planned.stopping])
        return time.perf_counter() - started, verdict.model

    def served(self, cluster: Cluster, *, busy: bool) -> tuple[float, Model]:
        study = f"{'busy' if busy else 'idle'}-{self.seed}"
        with begun_visit(cluster, study, self.protocol, self.seed) as visit:
            writer = visit.record(self.planned, self.run)
            if busy:
                _keep_busy(cluster)
            started = time.perf_counter()
            visit.finish(writer)
            model = visit.await_model().model
            seconds = time.perf_counter() - started
        if not busy:
            await_jobs(cluster)
        elif not ask(cluster, "parts_waiting"):
            raise RuntimeError("the reanalysis ended too soon; raise MIN_PARTS_WAITING")
        return seconds, model


def measure() -> list[Table]:
    length = minutes(20)
    protocol = speller(length, 1)
    first, *subjects = (
        Calibration(protocol, seed, *next(simulated_runs(protocol, seed)))
        for seed in range(N_SUBJECTS + 1)
    )
    with TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        make_study(cluster, BUSY_STUDY, speller(5, 2), N_REANALYSED)
        gc.freeze()  # As in a worker. The other subjects' runs must not slow the bare calls.
        _idle_pair(cluster, first)
        bare, idle = zip(*(_idle_pair(cluster, one) for one in subjects), strict=True)
        busy = tuple(one.served(cluster, busy=True)[0] for one in subjects)
    gc.unfreeze()
    rows: list[list[Cell]] = [["bare calls", median(bare), min(bare), max(bare), None, None]]
    for (name, bar), times in zip(BARS.items(), (idle, busy), strict=True):
        rows.append(
            [name, median(times), min(times), max(times), median(times) / median(bare), bar]
        )
    columns = ["", "median, s", "least, s", "most, s", "× bare calls", "bar, at most"]
    note = f"{N_SUBJECTS} simulated subjects, each with one run of {length:g} min."
    return [Table("From the last byte to the model at the station", columns, rows, ".2f", [note])]


def _idle_pair(cluster: Cluster, calibration: Calibration) -> tuple[float, float]:
    """Time the bare calls and the server back to back, so that both meet the same load."""
    bare_s, expected = calibration.bare()
    served_s, model = calibration.served(cluster, busy=False)
    if (
        model.trained_on != expected.trained_on
        or abs((model.auc or 0) - (expected.auc or 0)) > 1e-6
    ):
        raise RuntimeError("the server's model is not the one that the bare calls made")
    return bare_s, served_s


def _keep_busy(cluster: Cluster) -> None:
    while ask(cluster, "parts_waiting") < MIN_PARTS_WAITING:
        ask(cluster, "reanalyse", BUSY_STUDY)
    while not ask(cluster, "is_reanalysing") and ask(cluster, "parts_waiting"):
        time.sleep(POLL_S)
