"""Serby's analyses: the margin's threshold, adaptive against fixed stopping, and two methods."""

import math
from typing import Self

from pydantic import BaseModel

from p300.analysis.material import Basis, Material, NotApplicableError, Selection
from p300.analysis.performance import LONG_BLOCK_CYCLES, Performance, under_rule
from p300.methods.spec import MethodSpec
from p300.stopping.fixed import Fixed
from p300.stopping.margin import Margin

MARGINS = (0, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12)  # Leads in summed log-odds.
SERBY_METHODS = ("matched-ml", "ica-matched")


class Point(Performance):
    """setting: the threshold, or the number of cycles, that gave these figures."""

    setting: float

    @classmethod
    def of(cls, setting: float, figures: Performance) -> Self:
        return cls(setting=setting, **figures.model_dump())


class TradeOff(BaseModel):
    bases: list[Basis]
    min_cycles: int
    margin: list[Point]
    fixed: list[Point]


class Comparison(BaseModel):
    """Figures for the same selections, by what was tried on them."""

    bases: list[Basis]
    rows: dict[str, Performance]


class Methods(BaseModel):
    methods: dict[str, TradeOff]


def trade_off(material: Material) -> TradeOff:
    """Bit rate against accuracy as the threshold moves, and as a fixed number of cycles does."""
    selections = scored_selections(material)
    most = _most_cycles(selections)
    fixed = [
        Point.of(n_cycles, under_rule(selections, Fixed(max_cycles=n_cycles)))
        for n_cycles in range(1, most + 1)
    ]
    margins = [margin_at(material, threshold) for threshold in MARGINS]
    return TradeOff(
        bases=bases_of(selections),
        min_cycles=margins[0].min_cycles,
        margin=[
            Point.of(threshold, under_rule(selections, rule))
            for threshold, rule in zip(MARGINS, margins, strict=True)
        ],
        fixed=fixed,
    )


def adaptive_against_fixed(material: Material) -> Comparison:
    """The session's own rules, or else the margin, against as many cycles spent evenly.

    The subject's thresholds come from the calibration, so they are only tried on other runs.
    """
    rules = material.adaptive_rules
    whole = material.whole_selections() if rules else scored_selections(material)
    unseen = [one for one in whole if one.scored.basis != "cross-validated"] if rules else []
    selections = unseen or whole
    rows: dict[str, Performance] = {}
    for rule in rules or [Margin(per_subject=False)]:
        tuned = bool(unseen) and all(one.scored.model.tuning_for(rule) for one in selections)
        name = f"{rule.rule}, {'tuned for the subject' if tuned else 'not tuned'}"
        name += f" (rule {len(rows) + 1})" if name in rows else ""
        rows[name] = under_rule(selections, rule, tuned=tuned)
    most = _most_cycles(selections)
    counts = {min(math.ceil(row.cycles), most) for row in rows.values()} | {most}
    for n_cycles in sorted(counts):
        name = f"fixed, at most {n_cycles} cycle{'s' * (n_cycles > 1)}"
        rows[name] = under_rule(selections, Fixed(max_cycles=n_cycles))
    return Comparison(bases=bases_of(selections), rows=rows)


def serby_methods(material: Material) -> Methods:
    """Both are trained on the same calibration. A test between them needs several subjects."""
    material.runs_in_cycles()  # Before the cost of training again.
    own = material.method
    if own.name not in SERBY_METHODS:
        raise NotApplicableError(f"The session uses neither {' nor '.join(SERBY_METHODS)}.")
    channels = {name.casefold() for name in material.sources[0].run.recording.channels}
    if not channels >= {"cz", "pz", "fz"}:
        raise NotApplicableError("It needs the channels Cz, Pz and Fz.")
    shared = own.model_dump(exclude={"name", "options", "channels"})
    methods = [
        own if name == own.name else MethodSpec(name=name, **shared) for name in SERBY_METHODS
    ]
    return Methods(methods={one.name: trade_off(material.retrained(one)) for one in methods})


def scored_selections(material: Material) -> list[Selection]:
    """The whole selections, if the method gives the flash scores that most rules need."""
    if not material.method.kind.scores_flashes:
        raise NotApplicableError(f"The method {material.method.name} scores no single flashes.")
    return material.whole_selections()


def margin_at(material: Material, threshold: float) -> Margin:
    """One threshold for every cycle, within the limits of the session's own margin rule."""
    own = next((rule for rule in material.adaptive_rules if isinstance(rule, Margin)), None)
    return Margin(
        threshold=threshold,
        per_subject=False,
        min_cycles=own.min_cycles if own else 1,
        max_cycles=(own and own.max_cycles) or LONG_BLOCK_CYCLES,
    )


def bases_of(selections: list[Selection]) -> list[Basis]:
    return list(dict.fromkeys(one.scored.basis for one in selections))


def _most_cycles(selections: list[Selection]) -> int:
    return min(max(one.n_cycles for one in selections), LONG_BLOCK_CYCLES)
