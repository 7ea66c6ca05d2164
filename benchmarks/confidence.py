"""Whether `bayes` is as sure as it should be in each paradigm, on simulated subjects."""

from statistics import fmean
from typing import Any

from benchmarks.tables import Cell, Table
from p300.analysis.figures import SelectionFigures, offline_figures
from p300.decoding.replay import decode_runs
from p300.methods import DEFAULT_METHOD
from p300.models.training import train
from p300.protocols.schema import Protocol, parse_protocol
from p300.simulation.session import simulate_session
from p300.stopping.bayes import Bayes

PARADIGMS: list[dict[str, Any]] = [
    {"kind": "row-column"},
    {"kind": "single-character"},
    {"kind": "regions-frequency"},
    {"kind": "checkerboard"},
    {"kind": "central-words", "words": ["YES", "NO", "END"]},
    {"kind": "rows-then-columns"},
    {"kind": "hamming"},
]
ASKED = 0.9
SEEDS = range(4)


def measure() -> list[Table]:
    cases = [(paradigm["kind"], paradigm, 1.0) for paradigm in PARADIGMS]
    cases += [(f"row-column, response × {size}", PARADIGMS[0], size) for size in (0.5, 0.0)]
    rows: list[list[Cell]] = []
    for name, paradigm, strength in cases:
        spelled = [one for seed in SEEDS for one in spell(paradigm, seed, strength=strength)]
        stated = [one.confidence or 0 for one in spelled]
        right = fmean(bool(one.correct) for one in spelled)
        rows.append([name, fmean(stated), right, fmean(each >= ASKED for each in stated)])
    note = (
        f"Simulated, and no evidence about people. Confidence {ASKED} was asked for; "
        f"{len(SEEDS)} subjects each calibrate on 6 selections and spell 30."
    )
    columns = ["paradigm", "mean stated", "right", "reached it"]
    return [Table("Stated against observed confidence", columns, rows, notes=[note])]


def spell(
    paradigm: dict[str, Any], seed: int, *, strength: float = 1.0, n_selections: int = 30
) -> list[SelectionFigures]:
    """One simulated subject calibrates briefly, and their next run is decoded with `bayes`."""
    protocol = brief_protocol(paradigm, n_selections)
    (_, calibration), (_, test) = simulate_session(protocol, seed, strength=strength)
    model = train([calibration], protocol.method).model
    return offline_figures(test, decode_runs([test], model, Bayes(confidence=ASKED))[0]).selections


def brief_protocol(paradigm: dict[str, Any], n_selections: int) -> Protocol:
    """Six selections to calibrate on, and then a test."""
    stage = {"paradigm": "shown", "cycles": 10}
    return parse_protocol(
        {
            "name": "confidence",
            "title": "A simulated subject for the benchmarks",
            "signal": {"channels": ["Fz", "Cz", "Pz", "Oz", "PO7", "PO8"], "rate_hz": 128},
            "timing": {"on_s": 0.1, "off_s": 0.075, "between_steps_s": 1},
            "method": {"name": DEFAULT_METHOD},
            "paradigms": {"shown": paradigm},
            "stages": [
                stage | {"name": kind, "kind": kind, "random": {"length": count}}
                for kind, count in (("calibration", 6), ("test", n_selections))
            ],
        }
    )
