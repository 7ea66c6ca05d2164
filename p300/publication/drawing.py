"""Drawing one figure as SVG and PDF. The same figure always gives the same bytes."""

import html
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.transforms import Bbox

from p300.publication import fonts
from p300.publication.parts import Figure
from p300.publication.style import MM_PER_INCH, SETTINGS
from p300.report.page import DRAWING

SIMULATED = "Simulated data: not evidence about people"
STRIP_MM = 4.5
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TEXT = re.compile(r">([^<]+)</(?:text|tspan)>")


@dataclass(frozen=True)
class Drawn:
    """undrawn: characters that no installed font has. The PDF shows a box for each."""

    svg: bytes
    pdf: bytes
    height_mm: float
    undrawn: frozenset[str]


class _Sheet(matplotlib.figure.Figure):
    """A figure that is saved with a strip above it, which its own layout need not know of."""

    strip_mm = 0.0

    def savefig(self, fname: Any, **options: Any) -> None:
        if self.strip_mm:
            width, height = self.get_size_inches()
            height += self.strip_mm / MM_PER_INCH
            options["bbox_inches"] = Bbox.from_bounds(0, 0, width, height)
        super().savefig(fname, **options)


@contextmanager
def render(
    figure: Figure, simulated: bool = False, families: Sequence[str] = ()
) -> Iterator[matplotlib.figure.Figure]:
    """The drawn figure, to be saved inside the block. families: fonts to fall back on."""
    with DRAWING, matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # A matplotlibrc on this computer must not change the figures.
        matplotlib.rcParams.update(SETTINGS | {"font.family": [fonts.FAMILY, *families]})
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        sheet = _Sheet(figsize=(figure.width_mm / MM_PER_INCH, figure.height_mm / MM_PER_INCH))
        figure.draw(sheet)
        if simulated:
            sheet.strip_mm = STRIP_MM
            for legend in sheet.legends:  # Or it would move up into the strip.
                if legend.get_bbox_to_anchor() is sheet.bbox:
                    legend.set_bbox_to_anchor((0, 0, 1, 1), sheet.transFigure)
            above = 1 + 1.2 / figure.height_mm
            sheet.text(1 / figure.width_mm, above, SIMULATED, color="#a03500", va="baseline")
        yield sheet


def draw(figure: Figure, simulated: bool) -> Drawn:
    with render(figure, simulated) as sheet:
        svg = _NOT_XML.sub(" ", _saved(sheet, "svg", simulated).decode())
        characters = set(html.unescape("".join(_TEXT.findall(svg))))
        families, undrawn = fonts.stand_ins(fonts.lacking(characters))
        pdf = b"" if families else _saved(sheet, "pdf", simulated)
    if families:
        with render(figure, simulated, families) as sheet:
            pdf = _saved(sheet, "pdf", simulated)
    # The text stays text, so that it can be edited. A viewer's own fonts draw other scripts.
    svg = svg.replace(f"'{fonts.FAMILY}'", f"'{fonts.FAMILY}', Verdana, sans-serif")
    svg = svg.replace("</style>", f"{fonts.font_face(characters)}</style>", 1)
    return Drawn(svg.encode(), pdf, figure.height_mm + STRIP_MM * simulated, undrawn)


def _saved(sheet: matplotlib.figure.Figure, kind: str, simulated: bool) -> bytes:
    metadata = {"Date" if kind == "svg" else "CreationDate": None, "Creator": "Oddball"}
    if simulated:
        metadata["Title"] = SIMULATED
    saved = io.BytesIO()
    sheet.savefig(saved, format=kind, metadata=metadata)
    return saved.getvalue()
