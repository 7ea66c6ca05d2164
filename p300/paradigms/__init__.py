"""Layouts, and the rules that say which symbols flash together."""

from p300.paradigms.base import Paradigm
from p300.registry import Registry

PARADIGMS: Registry[Paradigm] = Registry(
    "paradigm",
    {
        "row-column": "p300.paradigms.row_column:RowColumn",
        "single-character": "p300.paradigms.single_character:SingleCharacter",
        "regions": "p300.paradigms.regions:Regions",
        "regions-alphabetic": "p300.paradigms.regions_alphabetic:AlphabeticRegions",
        "regions-frequency": "p300.paradigms.regions_frequency:FrequencyRegions",
        "checkerboard": "p300.paradigms.checkerboard:Checkerboard",
        "central-words": "p300.paradigms.central_words:CentralWords",
        "rows-then-columns": "p300.paradigms.rows_then_columns:RowsThenColumns",
        "hamming": "p300.paradigms.hamming:Hamming",
        "adaptive": "p300.paradigms.adaptive:Adaptive",
        "rsvp": "p300.paradigms.rsvp:Rsvp",
        "oddball": "p300.paradigms.oddball:Oddball",
        "codebook": "p300.paradigms.codebook:Codebook",
        "recorded": "p300.paradigms.recorded:Recorded",
    },
)
