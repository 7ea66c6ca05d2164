"""EEG files as labs have them, each read into one shape: a `Source`."""

from p300.recordings.formats.candidates import marker_candidates
from p300.recordings.formats.channels import say_left_out
from p300.recordings.formats.registry import companions, read_source
from p300.recordings.formats.source import SIMULATED, Hints, LeftOut, Marker, Source

__all__ = [
    "SIMULATED",
    "Hints",
    "LeftOut",
    "Marker",
    "Source",
    "companions",
    "marker_candidates",
    "read_source",
    "say_left_out",
]
