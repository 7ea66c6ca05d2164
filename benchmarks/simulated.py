"""Simulated subjects on a paper's own channels and timing, at a fixed number of cycles."""

from p300.protocols.schema import parse_protocol
from p300.recordings.run import Run
from p300.simulation.session import simulate_session

CYCLES = 10


def serby_runs(seed: int) -> list[Run]:
    """12 selections from 6×6 rows and columns, 125 ms apart, on Cz, Pz and Fz."""
    return _simulate(
        seed,
        signal={"channels": ["Cz", "Pz", "Fz"], "rate_hz": 250},
        paradigm={
            "kind": "row-column",
            "rows": ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_"],
        },
        off_s=0,
        texts=["WIZARD", "JUMP_7"],
    )


def toma_runs(seed: int) -> list[Run]:
    """9 selections from a 3×3 Hamming code, 250 ms apart, on Pz."""
    return _simulate(
        seed,
        signal={"channels": ["Pz"], "rate_hz": 400},
        paradigm={"kind": "hamming"},
        off_s=0.125,
        texts=["ABCDEFGHI"],
    )


def _simulate(
    seed: int, *, signal: object, paradigm: object, off_s: float, texts: list[str]
) -> list[Run]:
    stage = {"name": "spelling", "kind": "calibration", "paradigm": "matrix", "cycles": CYCLES}
    protocol = parse_protocol(
        {
            "name": "benchmark",
            "title": "A simulated subject for the benchmarks",
            "signal": signal,
            "timing": {"on_s": 0.125, "off_s": off_s},
            "method": {"name": "lda"},
            "paradigms": {"matrix": paradigm},
            "stages": [stage | {"texts": texts}],
        }
    )
    return [run for _, run in simulate_session(protocol, seed)]
