"""Writing a report's folder: report.html, methods.md, figures/ and tables/."""

import logging
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from p300.publication import drawing
from p300.publication.markdown import as_markdown
from p300.publication.parts import (
    Block,
    Bullets,
    Cover,
    Figure,
    Heading,
    Note,
    Section,
    Table,
    columns_of,
    with_blanks,
)
from p300.publication.tables import for_reading, shown, write_csv

logger = logging.getLogger(__name__)

METHODS = "methods"
MAX_NAME_CHARACTERS = 70
MAX_SHOWN_ROWS = 1000
SIMULATED = "Simulated data. This report comes from simulated EEG, and says nothing about people."


@dataclass
class _Written:
    """A section as HTML. headings: the anchor and text of each."""

    anchor: str
    title: str
    pieces: list[Markup] = field(default_factory=list)
    headings: list[tuple[str, str]] = field(default_factory=list)


def write_report(
    folder: Path,
    cover: Cover,
    sections: Iterable[Section],
    progress: Callable[[str], None] | None = None,
) -> None:
    """Each figure is written and let go before the next is made. `progress` is told of each."""
    for name in ("figures", "tables"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    writer = _Writer(folder, cover.simulated, progress)
    written = [one for one in map(writer.section, sections) if one.pieces]
    page = _environment().get_template("study.html").render(cover=cover, sections=written)
    _write_text(folder / "report.html", page)


class _Writer:
    def __init__(
        self, folder: Path, simulated: bool, progress: Callable[[str], None] | None
    ) -> None:
        self._folder = folder
        self._simulated = simulated
        self._progress = progress
        self._macros: Any = _environment().get_template("blocks.html").module
        self._files: set[str] = set()
        self._anchors: set[str] = set()
        self._n_figures = self._n_tables = 0

    def section(self, section: Section) -> _Written:
        written = _Written(_unused(section.key, self._anchors), section.title)
        prose: list[Block] = [Note(SIMULATED)] if self._simulated else []
        for block in section.blocks:
            if isinstance(block, Table):
                block = replace(block, rows=list(block.rows))
            written.pieces.append(self._block(block, written))
            if section.key == METHODS and not isinstance(block, Figure):
                prose.append(block)
        if section.key == METHODS:
            _write_text(self._folder / "methods.md", as_markdown(section.title, prose))
        return written

    def _block(self, block: Block, section: _Written) -> Markup:
        match block:
            case Figure():
                return self._figure(block)
            case Table():
                return self._table(block)
            case Heading():
                anchor = _unused(f"{section.anchor}-{block.text}", self._anchors)
                section.headings.append((anchor, block.text))
                return self._macros.heading(anchor, block.text)
            case Note():
                return self._macros.note(block.text)
            case Bullets():
                return self._macros.bullets(block.items)
        return self._macros.paragraph(block)

    def _data(self, part: Table | Figure, rows: Iterable[Any]) -> str:
        """Write a table's or a figure's CSV file, and return the name that its files share."""
        name = _unused(part.name, self._files)
        write_csv(self._folder / "tables" / f"{name}.csv", columns_of(part), rows, self._simulated)
        return name

    def _table(self, table: Table) -> Markup:
        name = self._data(table, [*table.rows, *table.footer])
        table = for_reading(table)
        rows, columns = list(table.rows), columns_of(table)
        self._n_tables += 1
        return self._macros.table(
            table,
            number=self._n_tables,
            name=name,
            simulated=self._simulated,
            headings=[column.heading for column in columns],
            is_text=[
                all(isinstance(row[place], str | None) for row in rows)
                for place in range(len(columns))
            ],
            rows=[list(map(shown, row, columns)) for row in rows[:MAX_SHOWN_ROWS]],
            footer=[list(map(shown, row, columns)) for row in table.footer],
            n_rows=len(rows),
        )

    def _figure(self, figure: Figure) -> Markup:
        self._n_figures += 1
        if self._progress:
            self._progress(f"Drawing figure {self._n_figures}")
        name = self._data(figure, figure.rows)
        try:
            drawn = drawing.draw(figure, self._simulated)
        except (ArithmeticError, LookupError, RuntimeError, ValueError):
            logger.exception("The figure %s failed.", name)
            return self._macros.undrawn(figure, self._n_figures, name, self._simulated)
        (self._folder / "figures" / f"{name}.svg").write_bytes(drawn.svg)
        (self._folder / "figures" / f"{name}.pdf").write_bytes(drawn.pdf)
        return self._macros.figure(figure, self._n_figures, name, self._simulated, drawn)


def _unused(wanted: str, taken: set[str]) -> str:
    """A name that is safe in a path and an address, and new to `taken`, which gains it."""
    letters = unicodedata.normalize("NFKD", wanted).encode("ascii", "ignore").decode().lower()
    stem = re.sub(r"[^a-z0-9_]+", "-", letters)[:MAX_NAME_CHARACTERS].strip("-") or "part"
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}"
    taken.add(name)
    return name


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def _prose(text: str) -> Markup:
    return Markup(with_blanks(text, lambda piece: str(escape(piece)), "<mark>{}</mark>".format))


@cache
def _environment() -> Environment:
    loaders = [PackageLoader("p300.publication"), PackageLoader("p300.report")]
    environment = Environment(
        loader=ChoiceLoader(loaders), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters["prose"] = _prose
    environment.globals["simulated_notice"] = SIMULATED
    return environment
