from collections import defaultdict
from collections.abc import Sequence

from django import template
from django.utils.html import format_html

from p300.statistics.designs import Design
from p300.statistics.measures import MEASURES
from p300.statistics.outcome import Estimate, Test
from studyserver.reporting.factors.base import Factor, Level
from studyserver.reporting.factors.built_in import ALWAYS_APART, BUILT_IN, heading
from studyserver.reporting.group_statistics.chance import Chance
from studyserver.reporting.group_statistics.comparisons import Comparison
from studyserver.web.site.levels import level_words
from studyserver.web.site.parts import NOTHING, number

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
def levels(group: dict[str, Level], factors: Sequence[Factor]) -> str:
    return ", ".join(_named(one, group[one.key]) for one in factors if one.key in group)


@register.filter
def other_levels(group: dict[str, Level], factors: Sequence[Factor]) -> str:
    """Name the levels that the group's heading does not give."""
    return levels(group, [one for one in factors if one.key not in ALWAYS_APART])


@register.filter
def above_chance(chance: Chance) -> int:
    return sum(one.p_holm is not None and one.p_holm < 0.05 for one in chance.subjects)


@register.filter
def estimated(estimate: Estimate | None, measure: str = "") -> str:
    """A figure with its interval. A slope keeps three digits, since it is for a single unit."""
    if not estimate:
        return NOTHING

    def shown(value: float) -> str:
        if estimate.name != "slope":
            return measured(value, measure)
        is_share = measure in MEASURES and MEASURES[measure].style.endswith("%")
        return f"{100 * value:.3g}%" if is_share else f"{value:.3g}"

    value = shown(estimate.value) + " per unit" * (estimate.name == "slope")
    if estimate.ci_low is None or estimate.ci_high is None:
        return value
    ends = shown(estimate.ci_low), shown(estimate.ci_high)
    return format_html('{} <span class="muted">({} to {})</span>', value, *ends)


@register.filter
def statistic(test: Test) -> str:
    if test.statistic is None:
        return NOTHING
    dfs = ", ".join(f"{round(df, 1):g}" for df in (test.df, test.df_error) if df is not None)
    style = ".10g" if test.symbol == "U" else ".2f"
    return f"{test.symbol}{f'({dfs})' * bool(dfs)} = {test.statistic:{style}}"


@register.filter
def have_differences(tests: Sequence[Test]) -> bool:
    return any(test.difference for test in tests)


@register.filter
def design_in_words(design: Design) -> str:
    kinds = zip(design.factors, design.kinds, strict=True)
    said = ", and ".join(f"{factor} varies {kind} subjects" for factor, kind in kinds)
    adjusted = f" Groups are adjusted for {design.covariate}." if design.covariate else ""
    return f"{design.n} subjects. {said[:1].upper()}{said[1:]}.{adjusted}"


@register.filter
def why_untested(comparison: Comparison) -> str:
    """The design's own reason says more where a factor is neither within nor between subjects."""
    design = comparison.design
    return design.note if design and not design.kinds else comparison.note


@register.filter
def cautions(comparison: Comparison) -> list[str]:
    """The design's note, unless a test's row has it, and each warning once with its levels."""
    design, levels = comparison.design, defaultdict(list)
    notes = [design.note] if design and design.note not in [t.note for t in design.tests] else []
    for one in comparison.levels:
        if one.warning:
            levels[one.warning].append(one.name() or "none")
    return notes + [
        f"{'Each level' if len(names) == len(comparison.levels) else ', '.join(names)}: {warning}"
        for warning, names in levels.items()
    ]


def _named(factor: Factor, level: Level) -> str:
    if factor.key not in BUILT_IN:
        return level_words(factor, level)
    if factor.key in ("visit", "reanalysis") and level is not None:
        return f"{factor.key} {level}"
    if factor.key == "protocol_version":
        return f"version {level}"
    return factor.name_of(level) or f"no {factor.key}"
