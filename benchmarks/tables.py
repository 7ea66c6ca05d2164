"""A benchmark's results, as Markdown for people and JSON for scripts."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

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

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        grid = "\n".join(f"| {' | '.join(map(self._write, line))} |" for line in lines)
        return "\n\n".join([f"## {self.title}", grid, *self.notes])

    def _write(self, cell: Cell) -> str:
        if cell is None:
            return "–"
        return cell.replace("|", r"\|") if isinstance(cell, str) else format(cell, self.style)


def write_report(name: str, tables: Sequence[Table], folder: Path) -> str:
    """Write `NAME.md` and `NAME.json`, and return the Markdown."""
    report = "\n\n".join([f"# {name}", *(table.markdown() for table in tables)]) + "\n"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.md").write_text(report, encoding="utf-8")
    figures = json.dumps([asdict(table) for table in tables], indent=1)
    (folder / f"{name}.json").write_text(figures, encoding="utf-8")
    return report
