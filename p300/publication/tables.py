"""A table's numbers as CSV, and as text for people."""

import csv
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from p300.cells import csv_cell
from p300.publication.parts import Cell, Column, Table, columns_of

MISSING = "–"


def write_csv(
    path: Path, columns: Sequence[Column], rows: Iterable[Sequence[Any]], simulated: bool
) -> None:
    """Simulated data gets a last column that says so, which any extract of its rows keeps."""
    keys = [column.key for column in columns]
    mark = ["TRUE"] if simulated and "simulated" not in keys else []
    # Without the byte-order mark, Excel does not read UTF-8.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*map(csv_cell, keys), *["simulated"] * len(mark)])
        for row in rows:
            if len(row) != len(keys):
                raise ValueError(f"{path.name} has {len(keys)} columns, but a row of {len(row)}.")
            writer.writerow([*(csv_cell(_plain(value)) for value in row), *mark])


def for_reading(table: Table) -> Table:
    """The table without the columns that are for its CSV file alone."""
    columns = columns_of(table)
    kept = [column.on_page for column in columns]
    return replace(
        table,
        columns=list(compress(columns, kept)),
        rows=[list(compress(row, kept)) for row in table.rows],
        footer=[list(compress(row, kept)) for row in table.footer],
    )


def shown(value: Any, column: Column) -> str:
    if isinstance(value, Cell):
        return value.text
    value = _plain(value)
    if value is None:
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if column.p_value:
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    if column.percent:
        text = f"{value:z.{min(column.digits, 1)}%}"
    else:
        text = str(value) if isinstance(value, int) else f"{value:z.{column.digits}f}"
    return text.replace("-", "−").replace("inf", "∞")


def _plain(value: Any) -> Any:
    if isinstance(value, Cell):
        value = value.value
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and math.isnan(value) else value
