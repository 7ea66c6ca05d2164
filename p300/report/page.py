"""Render analyses, fresh or stored, as a page that needs no other file."""

import base64
import io
import json
import logging
import threading
import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined

from p300.analysis.session import Analyses
from p300.language.spec import ITR_NOTE
from p300.report import plots
from p300.report.blanks import why_blank

logger = logging.getLogger(__name__)

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"

# In the page's order. Each has a macro of its name in sections.html.
TITLES = {
    "runs": "Accuracy and transfer rates",
    "words": "Accuracy by word",
    "responses": "The subject's responses",
    "oddball": "Single-flash AUC",
    "erp": "Target and non-target averages",
    "erp_by_target": "Averages by attended word",
    "by_cycles": "Accuracy and text by number of cycles",
    "windows": "N1 against P300",
    "chosen_features": "Features that SWLDA chose",
    "trade_off": "Bit rate against accuracy",
    "adaptive_against_fixed": "Adaptive against fixed stopping",
    "methods": "Matched filter against ICA",
    "bootstrap": "Bootstrap maps",
    "replay": "Replay in recorded order",
    "rules": "Voting against the margin",
    "two_scores": "Two scores by cycle",
    "regions": "Errors by region",
    "adjacency": "Errors by distance from the target",
}

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A symbol may be "$".
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "oddball",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#8a929b",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e6e9ec",
    "lines.markersize": 4,
}
DRAWING = threading.Lock()  # Matplotlib's settings are global, and a web server has threads.


def render_report(
    title: str, paradigms: Sequence[Analyses], facts: Mapping[str, str] | None = None
) -> str:
    """facts: what to state under the title, such as the protocol."""
    words = {one.paradigm: one.results.words for one in paradigms if one.results.words}
    return (
        _environment()
        .get_template("report.html")
        .render(
            title=title,
            facts=facts or {},
            paradigms=paradigms,
            words=words,
            titles=TITLES,
            policy=_POLICY,
            itr_note=ITR_NOTE,
        )
    )


def draw_svg(name: str, data: object) -> bytes | None:
    """The plot of that name in `plots`, or None if it can't be drawn: the tables still hold."""
    drawn = io.BytesIO()
    with DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser's fonts draw the text.
        try:
            getattr(plots, name)(data).savefig(drawn, format="svg", metadata={"Date": None})
        except Exception:
            logger.exception("The plot %s failed.", name)
            return None
    return drawn.getvalue()


def _draw(name: str, data: object) -> str | None:
    svg = draw_svg(name, data)
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}" if svg else None


def _number(value: float | None, style: str = ".1f") -> str:
    return "–" if value is None else format(value, style)


def _fields(settings: Mapping[str, object]) -> str:
    return "; ".join(
        f"{name} {value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
        for name, value in settings.items()
        if value is not None
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("p300.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"draw": _draw, "why_blank": why_blank}
    environment.filters |= {
        "number": _number,
        "percent": lambda share: _number(share, ".0%"),
        "fields": _fields,
    }
    return environment
