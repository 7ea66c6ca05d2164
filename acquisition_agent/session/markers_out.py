"""Publishing a run's flashes, cues and decisions as an LSL stream, for other programs to record."""

import json
import socket
import time
from typing import Any

from acquisition_agent.device.lsl.library import lead_s, load
from acquisition_agent.display.presenter import Shown
from acquisition_agent.errors import DeviceError
from acquisition_agent.session.listeners import Listener
from p300.protocols.plan import PlannedRun
from p300.recordings.records import Decision, Header, Outcome

STREAM_NAME = "oddball-markers"
# For each recorder, in hundreds of markers. A simulation at full speed sends them in a rush.
BUFFERED = 2000
LINGER_S = 1.0


class MarkerOutlet(Listener):
    """Each sample is one JSON object. None names the subject or the session."""

    def __init__(self) -> None:
        lsl, name = load(), STREAM_NAME
        self._clock = lsl.local_clock
        # With a lasting source ID, a recorder finds the stream again when the next command starts.
        source_id = f"{name}@{socket.gethostname()}"
        info = lsl.StreamInfo(name, "Markers", 1, lsl.IRREGULAR_RATE, lsl.cf_string, source_id)
        info.set_channel_labels(["event"])
        try:
            self._outlet = lsl.StreamOutlet(info, max_buffered=BUFFERED)
        except RuntimeError as error:
            raise DeviceError(f"cannot publish the LSL stream {name}: {error}") from error
        self._position = 0
        self._display_delay_s = 0.0
        self._pushed_s = -LINGER_S

    def run_started(self, header: Header, planned: PlannedRun) -> None:
        self._position, self._display_delay_s = header.position, header.display_delay_s
        self._push(
            "run_start", time.perf_counter(), run_id=str(header.run_id), source=header.source
        )

    def shown(self, shown: Shown) -> None:
        scene, onset_s = shown.scene, shown.clock_s + self._display_delay_s
        if scene.abandons:
            self._push("abandoned", onset_s)
        if (flash := scene.flash) is not None:
            self._push(
                "flash",
                onset_s,
                selection=flash.selection,
                step=flash.step,
                cycle=flash.cycle,
                lit=flash.lit,
                target=scene.target,
                duration=scene.duration_s,
                **{"chosen_by": flash.chosen_by} if flash.chosen_by else {},
            )
        elif scene.kind == "cue":
            self._push("cue", onset_s, selection=scene.selection, target=scene.target)

    def decided(self, decision: Decision, clock_s: float) -> None:
        fields = decision.model_dump(include={"selection", "symbol", "flashes_used", "confidence"})
        self._push("decision", clock_s, **fields)

    def run_ended(self, outcome: Outcome, clock_s: float) -> None:
        self._push("run_end", clock_s, outcome=outcome)

    def close(self) -> None:
        """liblsl drops what it has not yet sent, and has no flush, so it is given time."""
        if self._outlet is not None and self._outlet.have_consumers():
            time.sleep(max(0.0, self._pushed_s + LINGER_S - time.perf_counter()))
        self._outlet = None

    def _push(self, event: str, clock_s: float, **fields: Any) -> None:
        text = json.dumps({"event": event, "run": self._position, **fields})
        self._outlet.push_sample([text], clock_s + lead_s(self._clock))
        self._pushed_s = time.perf_counter()
