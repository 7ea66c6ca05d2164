"""What a study's report is made of. Nothing here draws or writes."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

# The two widths of figure that most journals print.
SINGLE_MM = 85.0
DOUBLE_MM = 180.0

# Unicode keeps these two code points for a program's own use, so ordinary text has neither.
_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_BLANK = re.compile(f"{_OPEN}([^{_OPEN}{_CLOSE}]*){_CLOSE}")


class Blank(str):
    """Something that only the authors know. It stays marked inside any text that it joins."""

    def __new__(cls, what: str) -> Self:
        return super().__new__(cls, f"{_OPEN}{what}{_CLOSE}")


def with_blanks(text: str, plain: Callable[[str], str], blank: Callable[[str], str]) -> str:
    """Pass a text's blanks through one function, and the rest of it through another."""
    return "".join(
        blank(f"[TO BE FILLED IN: {plain(piece)}]") if index % 2 else plain(piece)
        for index, piece in enumerate(_BLANK.split(text))
    )


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Note:
    """A caveat, or the reason why there is no number."""

    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Column:
    """`key` heads the CSV file, whose numbers are never rounded. The rest is for the page."""

    key: str
    label: str | None = None
    digits: int = 2
    percent: bool = False
    p_value: bool = False
    on_page: bool = True

    @property
    def heading(self) -> str:
        return self.key if self.label is None else self.label


@dataclass(frozen=True)
class Cell:
    """A value that the page words in its own way, such as 12 as "12 (40%)"."""

    value: Any
    text: str


@dataclass(frozen=True, eq=False)
class Table:
    """A missing value is None or NaN. `footer` holds rows that sum up the others."""

    name: str
    caption: str
    columns: Sequence[Column | str]
    rows: Iterable[Sequence[Any]]
    note: str = ""
    footer: Sequence[Sequence[Any]] = ()


@dataclass(frozen=True, eq=False)
class Figure:
    """`draw` is handed an empty Matplotlib figure. `columns` and `rows` are the data drawn."""

    name: str
    caption: str
    draw: Callable[[Any], object]
    columns: Sequence[Column | str]
    rows: Iterable[Sequence[Any]]
    width_mm: float = SINGLE_MM
    height_mm: float = 60.0
    alt: str = ""


Block = str | Heading | Note | Bullets | Table | Figure


@dataclass(frozen=True, eq=False)
class Section:
    """`blocks` is read once. From a generator, each is written before the next is made."""

    key: str
    title: str
    blocks: Iterable[Block]


@dataclass(frozen=True)
class Cover:
    """made_from: labels and texts that say which data, settings and software the report used."""

    title: str
    made_from: Sequence[tuple[str, str]] = ()
    simulated: bool = False
    warnings: Sequence[str] = ()


def columns_of(part: Table | Figure) -> list[Column]:
    return [Column(one) if isinstance(one, str) else one for one in part.columns]
