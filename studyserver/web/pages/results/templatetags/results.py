from collections.abc import Sequence

from django import template

from p300.statistics.measures import MEASURES
from studyserver.reporting.group_statistics.comparisons import Chance
from studyserver.reporting.group_statistics.factors import ALWAYS_APART, Level, heading, level_name
from studyserver.web.site.parts import number

register = template.Library()
register.filter(heading)


@register.filter
def measured(value: float | None, measure: str) -> str:
    """Format a value in its measure's style. A rating has no measure."""
    return number(value, MEASURES[measure].style if measure in MEASURES else ".2f")


@register.filter
def p_value(p: float | None) -> str:
    return "< 0.001" if p is not None and p < 0.001 else number(p, ".3f")


@register.filter
def levels(group: dict[str, Level], factors: Sequence[str]) -> str:
    return ", ".join(_named(name, group[name]) for name in factors if name in group)


@register.filter
def other_levels(group: dict[str, Level], factors: Sequence[str]) -> str:
    """Name the levels that the group's heading does not give."""
    return levels(group, [name for name in factors if name not in ALWAYS_APART])


@register.filter
def above_chance(chance: Chance) -> int:
    return sum(one.p_holm is not None and one.p_holm < 0.05 for one in chance.subjects)


def _named(factor: str, level: Level) -> str:
    if factor in ("visit", "reanalysis") and level is not None:
        return f"{factor} {level}"
    if factor == "protocol_version":
        return f"version {level}"
    return level_name(factor, level) or f"no {factor}"
