"""Simulated visits, which reach a running server through a station's own spool and client."""

import math
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any
from uuid import UUID, uuid4

import numpy as np

from acquisition_agent.link.client import Client
from acquisition_agent.link.delivery import Delivery
from acquisition_agent.link.models import ModelFeed, ModelFile
from acquisition_agent.link.retry import Retry
from acquisition_agent.session.live import RECORD_EVERY_S
from acquisition_agent.spool import RunWriter, Spool
from benchmarks.station import CYCLES, TIMING, selection_s
from cluster import Cluster
from p300 import __version__
from p300.decoding.speller import Speller
from p300.messages import SessionEnd, SessionStart
from p300.methods import DEFAULT_METHOD
from p300.paradigms.cues import cues_of
from p300.protocols.plan import PlannedRun
from p300.protocols.schema import Protocol, parse_protocol
from p300.recordings.records import End, FlashShown, Header, ModelUse, Record, Samples
from p300.recordings.run import Run
from p300.simulation.session import simulate_session

CHANNELS = ("Fz", "Cz", "Pz", "Oz", "P3", "P4", "PO7", "PO8")
PARADIGM = "matrix"
POLL_S = 0.5
PATIENCE_S = 900.0


def speller(
    calibration_min: float,
    spelling_min: float,
    channels: tuple[str, ...] = CHANNELS,
    rate_hz: float = 250.0,
    method: str = DEFAULT_METHOD,
) -> Protocol:
    """One run of calibration and one of copy spelling, with `bayes`."""

    def stage(kind: str, minutes: float) -> dict[str, object]:
        text = {"length": max(3, math.ceil(60 * minutes / selection_s()))}
        return {"name": kind, "kind": kind, "paradigm": PARADIGM, "cycles": CYCLES, "random": text}

    return parse_protocol(
        {
            "name": f"speller-{round(60 * calibration_min)}-{round(60 * spelling_min)}",
            "title": "Simulated visits for the server's benchmarks",
            "signal": {"channels": channels, "rate_hz": rate_hz},
            "timing": TIMING,
            "method": {"name": method},
            "paradigms": {PARADIGM: {"kind": "row-column"}},
            "stages": [
                stage("calibration", calibration_min),
                stage("copy-spelling", spelling_min) | {"stopping": {"rule": "bayes"}},
            ],
        }
    )


def simulated_runs(protocol: Protocol, seed: int) -> Iterator[tuple[PlannedRun, Run]]:
    """Simulate a session's runs, with 32-bit samples as a run file holds them."""
    for planned, run in simulate_session(protocol, seed):
        samples_uv = run.recording.samples_uv.astype(np.float32)
        yield planned, replace(run, recording=replace(run.recording, samples_uv=samples_uv))


def ask(cluster: Cluster, name: str, *arguments: object) -> Any:
    """Call a function of `benchmarks.visits_inside`, which this process could not import."""
    return cluster.inside(_call_inside, name, *arguments)


def _call_inside(name: str, *arguments: object) -> Any:
    return resolve_name(f"benchmarks.visits_inside:{name}")(*arguments)


def await_jobs(cluster: Cluster) -> None:
    give_up_at = time.monotonic() + PATIENCE_S
    while not ask(cluster, "all_done"):
        if time.monotonic() > give_up_at:
            raise TimeoutError(f"the workers did not finish:\n{cluster.log('worker')}")
        time.sleep(POLL_S)


@dataclass(frozen=True)
class Visit:
    protocol: Protocol
    session_id: UUID
    client: Client
    spool: Spool

    def record(self, planned: PlannedRun, run: Run, model: ModelFile | None = None) -> RunWriter:
        """Spool and upload a run, all but its end. With a model it is decided as if live."""
        header = Header(
            run_id=uuid4(),
            session_id=self.session_id,
            position=planned.position,
            channels=run.recording.channels,
            rate_hz=run.recording.rate_hz,
            source="simulated",
            board="synthetic",
            software=__version__,
            started_at=datetime.now(UTC),
        )
        writer = self.spool.begin_run(header)
        for record in _records(run):
            writer.write(record)
        for record in _decisions(planned, run, model) if model else ():
            writer.write(record)
        writer.sync()  # Only what is synced goes, and minutes of signal fit between two syncs here.
        self._deliver()
        return writer

    def finish(self, writer: RunWriter) -> None:
        writer.close(End(outcome="complete"))
        self._deliver()

    def await_model(self) -> ModelFile:
        received: list[ModelFile] = []
        signal = self.protocol.signal
        ModelFeed(
            self.client,
            Retry(),
            lambda _: None,
            session_id=self.session_id,
            visit=1,
            paradigm=PARADIGM,
            channels=signal.channels,
            rate_hz=signal.rate_hz,
            received=received.append,
        ).await_settled()
        return received[0]

    def end(self) -> None:
        self.client.end_session(self.session_id, SessionEnd(outcome="finished"))

    def _deliver(self) -> None:
        delivery = Delivery(self.spool, self.client)
        delivery.send_all()
        delivery.check()


@contextmanager
def begun_visit(cluster: Cluster, study: str, protocol: Protocol, seed: int) -> Iterator[Visit]:
    """A new subject at a new station. The study is made if there is none of that name."""
    session_id, code = ask(cluster, "schedule", study, protocol.model_dump(mode="json"), seed)
    with closing(Client(cluster.url)) as newcomer:
        token = newcomer.enrol(code).token
    with closing(Client(cluster.url, token)) as client, TemporaryDirectory() as folder:
        signal = protocol.signal
        start = SessionStart(
            channels=list(signal.channels), rate_hz=signal.rate_hz, source="simulated"
        )
        client.start_session(session_id, start)
        yield Visit(protocol, session_id, client, Spool(Path(folder), lambda _: None))


def make_study(cluster: Cluster, study: str, protocol: Protocol, n_subjects: int) -> None:
    """Each subject has a seed of their own. The visits are left open, so none is summarised."""
    for seed in range(1, n_subjects + 1):
        with begun_visit(cluster, study, protocol, seed) as visit:
            for planned, run in simulated_runs(protocol, seed):
                visit.finish(visit.record(planned, run))
    await_jobs(cluster)


def _records(run: Run) -> Iterator[Record]:
    """Samples in blocks as small as a live station's, with the flashes among them."""
    recording, n_written = run.recording, 0
    block = round(RECORD_EVERY_S * recording.rate_hz)
    for first in range(0, recording.n_samples, block):
        now_s = (first + block) / recording.rate_hz
        yield Samples(first, now_s, recording.samples_uv[:, first : first + block])
        while n_written < len(run.flashes) and (flash := run.flashes[n_written]).onset_s < now_s:
            yield FlashShown(**asdict(flash), clock_s=flash.onset_s)
            n_written += 1


def _decisions(planned: PlannedRun, run: Run, model: ModelFile) -> Iterator[Record]:
    """Yield the records of a live decoding. The run keeps every cycle, whenever it decides."""
    recording = run.recording
    live = Speller(
        model.model,
        channels=recording.channels,
        rate_hz=recording.rate_hz,
        stopping=planned.stopping,
    )
    yield ModelUse(1, 0, model.data)
    for row, cue in zip(*cues_of(run.flashes), strict=True):
        live.add_flash(cue, run.flashes[row].onset_s)
    block = round(10 * recording.rate_hz)
    for first in range(0, recording.n_samples, block):
        live.push(recording.samples_uv[:, first : first + block])
        yield from live.poll()
    yield from live.finish()
