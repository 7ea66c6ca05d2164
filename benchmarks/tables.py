"""A benchmark's results, as Markdown for people and JSON for scripts."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from matplotlib.figure import Figure

OUT = Path(__file__).parent / "out"

Cell = str | float | None


@dataclass(frozen=True)
class Table:
    """A cell is None where there is no figure. style: the format of the numbers."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    style: str = ".3f"
    notes: Sequence[str] = ()
    plot: Figure | None = None

    def with_note(self, note: str) -> Self:
        return replace(self, notes=[*self.notes, note])

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        grid = "\n".join(f"| {' | '.join(map(self._write, line))} |" for line in lines)
        return "\n\n".join([f"## {self.title}", grid, *self.notes])

    def _write(self, cell: Cell) -> str:
        if cell is None:
            return "–"
        return cell.replace("|", r"\|") if isinstance(cell, str) else format(cell, self.style)


def write_report(name: str, tables: Sequence[Table], folder: Path) -> str:
    """Write `NAME.md`, `NAME.json` and each plot, and return the Markdown."""
    folder.mkdir(parents=True, exist_ok=True)
    parts = [f"# {name}"]
    for number, table in enumerate(tables, 1):
        parts.append(table.markdown())
        if table.plot is not None:
            table.plot.savefig(folder / f"{name}-{number}.png", dpi=100)
            parts.append(f"![{table.title}]({name}-{number}.png)")
    report = "\n\n".join(parts) + "\n"
    (folder / f"{name}.md").write_text(report, encoding="utf-8")
    fields = [{key: value for key, value in vars(t).items() if key != "plot"} for t in tables]
    (folder / f"{name}.json").write_text(json.dumps(fields, indent=1), encoding="utf-8")
    return report
