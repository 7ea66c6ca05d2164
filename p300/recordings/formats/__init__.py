"""EEG files as labs have them, each read into one shape: a `Source`."""

from p300.recordings.formats.registry import companions, read_source
from p300.recordings.formats.source import SIMULATED, Hints, Marker, Source

__all__ = ["SIMULATED", "Hints", "Marker", "Source", "companions", "read_source"]
