"""The study that a round records: short, so that trainings and uploads come often."""

from dataclasses import dataclass

SLUG = "faults"
PARADIGM = "nine"
N_POSITIONS = 4

_STAGE = {"paradigm": PARADIGM, "cycles": 5}
PROTOCOL = {
    "name": "brief",
    "title": "Nine letters, briefly",
    "signal": {"channels": ["Cz", "Pz", "PO7", "PO8"], "rate_hz": 128.0},
    "timing": {"on_s": 0.125, "off_s": 0.125, "before_s": 1, "after_s": 1},
    "method": {"name": "lda"},
    "paradigms": {PARADIGM: {"kind": "row-column", "rows": ["ABC", "DEF", "GHI"]}},
    "stages": [
        {**_STAGE, "name": "calibration", "kind": "calibration", "texts": ["BEAD", "CHIF"]},
        {**_STAGE, "name": "copy", "kind": "copy-spelling", "texts": ["CAB"]},
        {**_STAGE, "name": "free", "kind": "free-spelling", "length": 2, "example": "HI"},
    ],
}


@dataclass(frozen=True)
class Visit:
    """A session of a subject of its own. Its id is chosen here, so both servers can have it."""

    session_id: str
    station: str
    subject: str
    seed: int
