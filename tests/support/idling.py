"""Stages in which a station waits, or the subject rests while the keys flash."""

from tests.acquisition_agent.protocols import protocol_with

RULE = {"rule": "bayes", "idle": True, "confidence": 0.995}
CALIBRATION = {"kind": "calibration", "texts": ["NATURE", "BRAIN"], "cycles": 8}
COPY = {"kind": "copy-spelling", "texts": ["HI5"], "cycles": 12, "stopping": RULE}
FREE = {"kind": "free-spelling", "example": "OK", "end_symbol": "9", "cycles": 12, "stopping": RULE}
IDLE = {"kind": "idle", "duration_s": 40, "cycles": 12, "stopping": RULE}
BASELINE = IDLE | {"name": "baseline", "stopping": "bayes"}
TIMING = {"on_s": 0.1, "off_s": 0.05, "before_s": 1, "after_s": 1}


SETTINGS = {"timing": TIMING, "method": {"name": "adaptive"}}
AWAY = "--look-away=0-48"  # Two selections of 23.6 s.


def idling(*stages, **changes):
    return protocol_with(CALIBRATION, *stages, **SETTINGS | changes)
