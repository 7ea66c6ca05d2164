"""Layouts, and the rules that say which symbols flash together."""

from p300.paradigms.base import Paradigm
from p300.registry import Registry

PARADIGMS: Registry[Paradigm] = Registry(
    "paradigm",
    {
        "row-column": "p300.paradigms.row_column:RowColumn",
        "recorded": "p300.paradigms.recorded:Recorded",
    },
)
