from typing import Any

from django import template

from studyserver.web.pages.overview.performance import Series
from studyserver.web.site.parts import number

register = template.Library()

CHART_LEFT, CHART_RIGHT, CHART_TOP, CHART_BOTTOM = 60, 300, 10, 90


@register.filter
def percent(share: float | None) -> str:
    return number(share, ".0%")


@register.filter
def figure(value: float | None, places: int = 1) -> str:
    return number(value, f".{places}f")


@register.inclusion_tag("study/overview/visits_chart.html")
def visits_chart(series: Series) -> dict[str, Any]:
    """Chart a subject's accuracy from 0 to 100%, with the visits evenly spaced."""
    step = (CHART_RIGHT - CHART_LEFT) / len(series.units)
    points = [
        {
            "x": round(CHART_LEFT + (index + 0.5) * step),
            "y": round(CHART_BOTTOM - one.accuracy * (CHART_BOTTOM - CHART_TOP)),
            "visit": one.unit,
        }
        for index, one in enumerate(series.units)
    ]
    return {"points": points, "condition": series.condition}
