"""Protocols short enough for tests."""

from p300.protocols.presets import load_preset
from p300.protocols.schema import parse_protocol

CALIBRATION = {"kind": "calibration", "texts": ["NATURE", "BRAIN"], "cycles": 8}


def protocol_with(*stages, **changes):
    """The `brain` preset with other stages, the default learning, and less waiting."""
    fields = load_preset("brain").model_dump(mode="json")
    fields["learning"] = "best-available"
    fields["timing"] |= {"before_s": 1, "after_s": 1}
    fields["stages"] = [
        {"name": stage["kind"], "paradigm": "row-column"} | stage for stage in stages
    ]
    return parse_protocol(fields | changes)


def spelling(**changes):
    return protocol_with(
        CALIBRATION,
        {"kind": "copy-spelling", "texts": ["HI5"], "cycles": 10},
        {"kind": "free-spelling", "length": 2, "example": "OK", "cycles": 10},
        **changes,
    )


def two_seconds():
    """Its third run is two quick selections, for tests in real time."""
    return protocol_with(
        CALIBRATION,
        {"kind": "copy-spelling", "texts": ["AB"], "cycles": 1},
        timing={"on_s": 0.035, "off_s": 0.02, "before_s": 0.1, "after_s": 0.1},
    )
