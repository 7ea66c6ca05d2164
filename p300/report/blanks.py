"""Which plots would be empty. This needs no Matplotlib, so a page can ask before it links one."""

from collections.abc import Mapping
from typing import Any


def why_blank(name: str, data: Any) -> str:
    """A sentence to show in place of the plot of that name in `plots`, or "" if it has content."""
    if name == "adjacency" and not any(row.errors for row in data.rows):
        return "No wrong symbol was chosen, so there are no errors to plot."
    if name == "features" and not data.chosen:
        return "No feature was chosen, so there is nothing to plot."
    if name == "by_cycles":
        whole = next(iter(data.values())) if isinstance(data, Mapping) else data
        if all(table.basis == "training fit" for table in whole.tables):
            return "There is only a training fit, which is no accuracy to plot."
    return ""
