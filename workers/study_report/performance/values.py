"""Turn the Results tab's samples into what the report's tables and figures take."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from p300.publication.parts import Column
from p300.publication.subjects import Place, Values
from p300.statistics.measures import MEASURES
from studyserver.reporting.factors.base import Factor, Key, in_order
from studyserver.reporting.group_statistics.comparisons import Samples
from workers.study_report.material import Material

T = TypeVar("T")
INTERVALS = "Large marks are means over subjects, with 95% intervals. Small marks are subjects."
CURVES = "Lines are means over subjects, with 95% intervals. Small marks are subjects."
_LABELS = {
    "itr_experimental": "ITR with pauses (bits/min)",
    "itr_theoretical": "ITR without pauses (bits/min)",
    "reaction_time_ms": "Reaction time (ms)",
}


def column_of(measure: str) -> Column:
    """A measure's column, with the digits that the Results tab gives it."""
    about = MEASURES[measure]
    digits, percent = int(about.style[1:-1]), about.style.endswith("%")
    return Column(measure, _LABELS.get(measure, about.label), digits, percent)


def part_of(key: Key, names: Iterable[str]) -> Key:
    levels = dict(key)
    return tuple((name, levels[name]) for name in names)


def split(found: Mapping[Key, T], names: Sequence[str]) -> dict[Key, dict[Key, T]]:
    """Sort groups by their levels of these factors. The groups keep their whole keys."""
    parts: dict[Key, dict[Key, T]] = defaultdict(dict)
    for key in sorted(found, key=in_order):
        parts[part_of(key, names)][key] = found[key]
    return dict(parts)


def values_of(
    material: Material,
    column: Column,
    samples: Samples,
    conditions: Sequence[Factor],
    x: str | None = None,
) -> Values:
    """Place samples that differ only in the report's groups, these conditions and `x`."""
    groups = _names(material, samples, material.groups)
    named = _names(material, samples, conditions)
    places = {}
    for key in sorted(samples, key=in_order):
        group = groups[part_of(key, (one.key for one in material.groups))]
        condition = named[part_of(key, (one.key for one in conditions))]
        number = int(dict(key)[x] or 0) if x else None
        places[Place(group, condition, number)] = samples[key].values
    first = next(iter(samples.values()))
    return Values(column, places, [*groups.values()], [*named.values()], first.low, first.high)


def warnings_of(material: Material, samples: Samples, factors: Sequence[Factor]) -> str:
    """What the means include or pool, as the Results tab warns of it."""
    names = _names(material, samples, factors)
    places = defaultdict(list)
    for key, sample in samples.items():
        if warning := sample.makeup.contents().warning:
            places[warning].append(names[part_of(key, (one.key for one in factors))])
    return " ".join(
        warning if len(where) == len(samples) else f"{'; '.join(where)}: {warning}"
        for warning, where in places.items()
    )


def _names(material: Material, samples: Samples, factors: Sequence[Factor]) -> dict[Key, str]:
    """A different name for each combination of the factors' levels, in order."""
    keys = {part_of(key, (one.key for one in factors)) for key in samples}
    names: dict[Key, str] = {}
    for key in sorted(keys, key=in_order):
        name = material.name_of(key) if key else ""
        # Levels may hold commas, so that two combinations read alike.
        names[key] = f"{name} ({len(names) + 1})" if name in names.values() else name
    return names
