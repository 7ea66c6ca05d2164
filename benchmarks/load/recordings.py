"""The simulated calibration that every station of a load test records."""

from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import cache
from uuid import UUID, uuid4

import numpy as np

from p300 import __version__
from p300.methods import DEFAULT_METHOD
from p300.protocols.plan import block_order, plan_session
from p300.protocols.schema import parse_protocol
from p300.recordings.records import End, FlashShown, Header, Record, Samples
from p300.recordings.runfile import MAGIC, encode
from p300.simulation.session import simulate_run
from p300.simulation.subject import SimulatedSubject

CHANNELS = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "PO8", "Oz")
RATE_HZ = 250.0
BLOCK_SAMPLES = 10
SEED = 1
PARADIGM = "speller"
PROTOCOL = {
    "name": "load",
    "title": "Two calibration runs of two minutes",
    "signal": {"channels": CHANNELS, "rate_hz": RATE_HZ},
    "timing": {"on_s": 0.1, "off_s": 0.075, "before_s": 1.0, "after_s": 1.0},
    "method": {"name": DEFAULT_METHOD},
    "paradigms": {PARADIGM: {"kind": "row-column"}},
    "stages": [
        {"name": "calibration", "kind": "calibration", "paradigm": PARADIGM, "cycles": 10}
        | {"texts": ["WATER", "LIGHT"]}
    ],
}


@dataclass(frozen=True)
class Seat:
    """An enrolled station, and its running session."""

    token: str
    session_id: UUID


@dataclass(frozen=True)
class RunFile:
    run_id: UUID
    position: int
    content: bytes
    duration_s: float


def run_file(seat: Seat, position: int) -> RunFile:
    """A new run of the seat's session. Only its header differs from another station's."""
    header = Header(
        run_id=uuid4(),
        session_id=seat.session_id,
        position=position,
        channels=CHANNELS,
        rate_hz=RATE_HZ,
        source="simulated",
        board="synthetic",
        software=__version__,
        started_at=datetime.now(UTC),
    )
    body, duration_s = _bodies()[position - 1]
    return RunFile(header.run_id, position, MAGIC + encode(header) + body, duration_s)


@cache
def _bodies() -> list[tuple[bytes, float]]:
    protocol = parse_protocol(PROTOCOL)
    subject = SimulatedSubject(channels=CHANNELS, rate_hz=RATE_HZ, seed=SEED)
    bodies = []
    for planned in plan_session(protocol, SEED, block_order(protocol, SEED)):
        run = simulate_run(planned, subject)
        samples_uv = run.recording.samples_uv.astype(np.float32)
        records: list[Record] = [
            *(
                Samples(first, first / RATE_HZ, samples_uv[:, first : first + BLOCK_SAMPLES])
                for first in range(0, samples_uv.shape[1], BLOCK_SAMPLES)
            ),
            *(FlashShown(**asdict(flash)) for flash in run.flashes),
            End(outcome="complete"),
        ]
        bodies.append((b"".join(map(encode, records)), run.recording.duration_s))
    return bodies
