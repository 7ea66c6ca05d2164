"""Where the errors fall: by region, and by distance from the target (Fazel-Rezai and Ahmad)."""

import math
from collections import Counter
from itertools import combinations

from pydantic import BaseModel

from p300.analysis.figures import SelectionFigures
from p300.analysis.material import Basis, Material, NotApplicableError
from p300.paradigms.base import Key, Paradigm
from p300.paradigms.inference import infer_paradigm
from p300.paradigms.recorded import Recorded

# The far edge of each class, where the two closest keys are 1 apart.
DISTANCES = {"Next to it": 1.25, "Diagonal": 1.5, "About two keys": 2.5, "Further": math.inf}


class RegionRow(BaseModel):
    """The selections whose target lay in one region.

    wrong_steps: a wrong region also makes the step after it wrong, since the target is gone.
    """

    region: int
    label: str
    n_symbols: int
    wrong_symbols: int
    n_steps: int
    wrong_steps: int
    wrong_region: int


class Regions(BaseModel):
    bases: list[Basis]
    rows: list[RegionRow]


class DistanceRow(BaseModel):
    """by_chance: how many of the errors would fall here if every wrong key were as likely."""

    distance: str
    errors: int
    by_chance: float


class Adjacency(BaseModel):
    """in_line: the errors in the target's own row or column. None if there were no cycles."""

    bases: list[Basis]
    n_selections: int
    not_detected: int
    in_line: int | None
    rows: list[DistanceRow]


def errors_by_region(material: Material) -> Regions:
    paradigm = material.planned.paradigm
    if all(len(key.symbols) == 1 for key in paradigm.keys(1, paradigm.symbols)):
        raise NotApplicableError("The layout has no regions.")
    bases, selections = _known(material)
    return Regions(bases=bases, rows=count_by_region(paradigm, selections))


def count_by_region(paradigm: Paradigm, selections: list[SelectionFigures]) -> list[RegionRow]:
    rows = []
    for number, key in enumerate(paradigm.keys(1, paradigm.symbols), 1):
        aimed = [one for one in selections if one.target in key.symbols]
        rows.append(
            RegionRow(
                region=number,
                label=key.label,
                n_symbols=len(aimed),
                wrong_symbols=sum(not one.correct for one in aimed),
                n_steps=sum(one.n_steps for one in aimed),
                wrong_steps=sum(one.n_steps - (one.steps_right or 0) for one in aimed),
                wrong_region=sum(one.symbol not in key.symbols for one in aimed),
            )
        )
    return rows


def errors_by_distance(material: Material) -> Adjacency:
    """Measured on the screen of the step that went wrong."""
    paradigm = material.planned.paradigm
    if isinstance(paradigm, Recorded):
        paradigm = infer_paradigm([source.run for source in material.sources])
    if isinstance(paradigm, Recorded):
        raise NotApplicableError("The layout is unknown: the flashes are not rows and columns.")
    if paradigm.look == "one-at-a-time":
        raise NotApplicableError("The symbols appear one at a time, so none has a neighbour.")
    counted = count_by_distance(paradigm, *_known(material))
    if not all(source.run.has_cycles for source in material.sources):
        counted.in_line = None
    return counted


def count_by_distance(
    paradigm: Paradigm, bases: list[Basis], selections: list[SelectionFigures]
) -> Adjacency:
    errors: Counter[str] = Counter()
    by_chance = dict.fromkeys(DISTANCES, 0.0)
    in_line = 0
    for one in selections:
        if one.target is None or one.symbol is None or one.correct:
            continue
        keys, aimed, hit = _parting(paradigm, one.target, one.symbol)
        unit = min(_distance(*pair) for pair in combinations(keys, 2))
        errors[_class_of(_distance(aimed, hit) / unit)] += 1
        in_line += math.isclose(aimed.x, hit.x) or math.isclose(aimed.y, hit.y)
        for key in keys:
            if key is not aimed:
                by_chance[_class_of(_distance(aimed, key) / unit)] += 1 / (len(keys) - 1)
    return Adjacency(
        bases=bases,
        n_selections=len(selections),
        not_detected=sum(one.symbol is None for one in selections),
        in_line=in_line,
        rows=[
            DistanceRow(distance=name, errors=errors[name], by_chance=by_chance[name])
            for name in DISTANCES
        ],
    )


def _known(material: Material) -> tuple[list[Basis], list[SelectionFigures]]:
    outcomes = material.outcomes()
    return list(dict.fromkeys(basis for basis, _, _ in outcomes)), [
        one for _, _, figures in outcomes for one in figures.selections if one.target is not None
    ]


def _parting(paradigm: Paradigm, target: str, symbol: str) -> tuple[tuple[Key, ...], Key, Key]:
    """The first screen that has the two symbols on different keys, and those keys."""
    remaining = paradigm.symbols
    for step in range(1, paradigm.n_steps + 1):
        keys = paradigm.keys(step, remaining)
        places = {name: key for key in keys for name in key.symbols}
        if target not in places or symbol not in places:
            break
        if places[target] is not places[symbol]:
            return keys, places[target], places[symbol]
        remaining = places[target].symbols
    raise NotApplicableError(f"The layout has no separate keys for {target} and {symbol}.")


def _distance(first: Key, second: Key) -> float:
    return math.hypot((first.x - second.x) / first.width, (first.y - second.y) / first.height)


def _class_of(distance: float) -> str:
    return next(name for name, edge in DISTANCES.items() if distance <= edge)
