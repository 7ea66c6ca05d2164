"""Whether choosing flashes costs frames, with 72 keys in a real window under Xvfb. In real time."""

import os
import tempfile
from contextlib import closing
from pathlib import Path

from acquisition_agent.device.board import Board, specify
from acquisition_agent.device.source import Setup
from acquisition_agent.display.window import Window
from acquisition_agent.home import BoardSettings
from acquisition_agent.session.live import LiveRig
from acquisition_agent.spool import Spool
from benchmarks.frames import xvfb
from benchmarks.station import TIMING, begin_run, minutes, read_back, simulated_model
from benchmarks.tables import Cell, Table
from p300.decoding.replay import check_replay
from p300.media.store import NO_FILES
from p300.methods import DEFAULT_METHOD
from p300.paradigms.checkerboard import NINE_BY_EIGHT
from p300.protocols.plan import PlannedRun, plan_session
from p300.protocols.schema import parse_protocol
from p300.signal.timing import run_timing
from p300.task.shown import flashes_again

CONDITIONS = {"random": "test", "chosen live": "copy-spelling"}


def measure() -> list[Table]:
    n_flashes = round(60 * minutes(2) / len(CONDITIONS) / (TIMING["on_s"] + TIMING["off_s"]))
    rows: list[list[Cell]] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        xvfb(),
        closing(Window()) as window,
        closing(LiveRig(Board(specify("synthetic", BoardSettings())))) as rig,
    ):
        spool, model = Spool(Path(folder)), simulated_model(rig.setup)
        for name, kind in CONDITIONS.items():
            planned = _planned(rig.setup, kind, min(max(n_flashes, 20), 1000))
            window.prepare(planned, NO_FILES)
            recorder, run = begin_run(spool, rig.setup, planned, model if planned.decodes else None)
            rig.perform(planned, recorder, window, lambda: None)
            recorder.close("complete")
            stored = read_back(run)
            timing = run_timing(stored)
            same = flashes_again(stored, planned) == [flash.lit for flash in stored.shown]
            replays = same and check_replay(stored, planned.stopping).agrees
            counts = [timing.flashes_shown, timing.late_flashes, stored.run.n_fallbacks]
            rows.append([name, *counts, "yes" if replays else "no"])
    note = (
        "Faces on 72 keys, and BrainFlow's synthetic board. A flash is late as in the benchmark of "
        f"frames. Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores."
    )
    columns = ["flashes", "shown", "late", "fallbacks", "replays exactly"]
    return [Table("Late frames with adaptive flashes", columns, rows, ".0f", [note])]


def _planned(setup: Setup, kind: str, n_flashes: int) -> PlannedRun:
    """One selection that uses all its flashes."""
    stage = {"name": kind, "kind": kind, "paradigm": "shown", "stimulus": "faces", "texts": ["A"]}
    protocol = parse_protocol(
        {
            "name": "station",
            "title": "Adaptive flashes on 72 keys",
            "signal": {"channels": setup.channels, "rate_hz": setup.rate_hz},
            "timing": TIMING,
            "method": {"name": DEFAULT_METHOD, "calibration": "optional"},
            "paradigms": {"shown": {"kind": "adaptive", "rows": NINE_BY_EIGHT}},
            "stimuli": {"faces": {"kind": "pictures"}},
            "stages": [stage | {"max_flashes": n_flashes}],
        }
    )
    return plan_session(protocol, 1, [])[0]
