"""Tests between the levels of one factor or two, within or between subjects as the data are."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

from pydantic import BaseModel, Field

from p300.statistics import designs
from p300.statistics.layout import Levels, named
from p300.statistics.measures import MEASURES
from p300.statistics.outcome import Alternative, Test
from p300.statistics.ranks import Friedman, Wilcoxon, friedman, holm, wilcoxon
from p300.statistics.summary import Summary, describe
from studyserver.reporting.factors.base import Factor, Key, Level, in_order
from studyserver.reporting.group_statistics.contents import Contents, Makeup
from studyserver.reporting.group_statistics.covariates import Covariate
from studyserver.reporting.group_statistics.queries import MAX_LEVELS
from studyserver.reporting.group_statistics.sums import Groups


@dataclass(frozen=True)
class Sample:
    """One value for each subject. low, high: the ends of the range that a value can take."""

    values: dict[str, float]
    low: float
    high: float
    makeup: Makeup

    def among(self, subjects: Iterable[str]) -> "Sample":
        values = {subject: self.values[subject] for subject in subjects}
        return replace(self, values=values, makeup=self.makeup.among(values))

    def summary(self) -> Summary:
        return describe(self.values.values(), self.low, self.high)


Samples = dict[Key, Sample]


class LevelSummary(Contents, Summary):
    level: str
    within: str | None = Field(None, description="Its level of `crossed`, if that was given.")

    def name(self) -> str:
        return self.level if self.within is None else named([self.level, self.within])


class Pair(Wilcoxon):
    first: str
    second: str
    p_holm: float | None = Field(description="Corrected for all the pairs of this comparison.")


class Dropped(BaseModel):
    subject: str
    lacks: list[str]


class Comparison(BaseModel):
    """Every figure in it is over the same n subjects: those who have all that the test needs."""

    group: dict[str, Level]
    n: int = 0
    levels: list[LevelSummary] = []
    friedman: Friedman | None = Field(
        None, description="For one factor within subjects, with three levels or more."
    )
    pairs: list[Pair] = Field([], description="For one factor within subjects.")
    dropped: list[Dropped] = []
    note: str = ""
    design: designs.Design | None = Field(
        None,
        description="Whether each factor is within or between subjects, and the tests that this "
        "calls for, with effect sizes and their intervals.",
    )

    def pairs_with_t(self) -> list[tuple[Pair, Test | None]]:
        """Each of `pairs`, with the t test of the same pair, which gives its intervals."""
        tests = [*self.design.tests, *self.design.pairs] if self.design else []
        found = {tuple(test.levels): test for test in tests}
        return [(pair, found.get((pair.first, pair.second))) for pair in self.pairs]


@dataclass(frozen=True)
class Family:
    """The samples of one comparison, by their levels of the factors that are tested.

    unplaced: the subjects whose arm or attribute is not known, with its label.
    """

    cells: dict[Levels, Sample] = field(default_factory=dict)
    unplaced: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """What to test. levels: those of `between`, which are all unless named.

    with_pairs: whether two factors get tests of their pairs too.
    """

    between: Factor
    levels: Sequence[str] = ()
    alternative: Alternative = "two-sided"
    crossed: Factor | None = None
    covariate: Covariate | None = None
    with_pairs: bool = True

    @property
    def factors(self) -> list[Factor]:
        return [self.between, self.crossed] if self.crossed else [self.between]


def measured(groups: Groups, measure: str) -> Samples:
    """Each subject's value of one measure, in each group that has any."""
    about = MEASURES[measure]
    return {
        key: Sample(values, about.low, about.high, group.makeup.among(values))
        for key, group in groups.items()
        if (values := group.pools.measured(measure))
    }


def compare(
    samples: Samples,
    between: Factor,
    levels: Sequence[str] = (),
    alternative: Alternative = "two-sided",
    *,
    crossed: Factor | None = None,
    covariate: Covariate | None = None,
) -> list[Comparison]:
    """One comparison for each combination of the factors that are not tested."""
    plan = Plan(between, levels, alternative, crossed, covariate)
    return [comparison(key, family, plan) for key, family in families(samples, plan).items()]


def families(samples: Samples, plan: Plan) -> dict[Key, Family]:
    """Sort samples by the factors that are not tested, in order.

    Lacking a level of one of the study's own factors is no level of it, unless the plan names it.
    """
    tested = [factor.key for factor in plan.factors]
    found: dict[Key, Family] = defaultdict(Family)
    for key in sorted(samples, key=in_order):
        own, rest = dict(key), tuple(part for part in key if part[0] not in tested)
        lacking = [
            factor
            for factor in plan.factors
            if own[factor.key] is None
            and factor.owner in ("stage", "subject")
            and not (factor is plan.between and factor.absent in plan.levels)
        ]
        if not lacking:
            cell = tuple(factor.name_of(own[factor.key]) for factor in plan.factors)
            found[rest].cells[cell] = samples[key]
        elif all(factor.owner == "subject" for factor in lacking):
            labels = [factor.label for factor in lacking]
            found[rest].unplaced.update(dict.fromkeys(samples[key].values, labels))
    return {key: found[key] for key in sorted(found, key=in_order)}


def comparison(key: Key, family: Family, plan: Plan) -> Comparison:
    """Test one family, or say why it can't be tested."""
    present = list(dict.fromkeys(cell[0] for cell in family.cells))
    levels = list(plan.levels or present)
    made = Comparison(group=dict(key), note=_obstacle(present, levels, plan.between))
    if made.note:
        return made
    cells = {cell: one for name in levels for cell, one in family.cells.items() if cell[0] == name}
    subjects = [subject for one in cells.values() for subject in one.values]
    if plan.crossed is None and len(set(subjects)) < len(subjects):
        _test_paired(made, {cell[0]: one for cell, one in family.cells.items()}, levels, plan)
    else:
        _test_design(made, cells, plan)
    made.dropped += [Dropped(subject=code, lacks=what) for code, what in family.unplaced.items()]
    made.dropped.sort(key=lambda one: one.subject)
    return made


def _obstacle(present: list[str], levels: list[str], between: Factor) -> str:
    if not present:
        return f"“{between.label}” can't be tested: nobody here has a level of each factor."
    if absent := [level for level in levels if level not in present]:
        others = ", ".join(present[:MAX_LEVELS]) + " …" * (len(present) > MAX_LEVELS)
        return f"Nobody has a value for {', '.join(absent)} here, only for {others}."
    if len(levels) == 1:
        return f"There is only {levels[0]} here, so nothing to compare it with."
    if len(levels) > MAX_LEVELS:
        advice = " A number can be cut into bands, or be a covariate." * (between.kind == "number")
        return f"There are {len(levels)} levels here. Name at most {MAX_LEVELS} to compare.{advice}"
    return ""


def _test_paired(made: Comparison, found: dict[str, Sample], levels: list[str], plan: Plan) -> None:
    """Fill in the tests of one factor within subjects, on those who have all its levels."""
    complete = []
    for subject in sorted(set().union(*(one.values for one in found.values()))):
        if lacks := [level for level in levels if subject not in found[level].values]:
            made.dropped.append(Dropped(subject=subject, lacks=lacks))
        else:
            complete.append(subject)
    paired: dict[Levels, Sample] = {(level,): found[level].among(complete) for level in levels}
    columns = {cell[0]: list(one.values.values()) for cell, one in paired.items()}
    made.n, made.levels = len(complete), _summaries(paired)
    if len(levels) > 2:
        made.friedman = friedman(list(columns.values()))
    pairs = list(combinations(levels, 2))
    tests = [wilcoxon(columns[one], columns[other], plan.alternative) for one, other in pairs]
    corrected = holm([test.p for test in tests])
    made.pairs = [
        Pair(first=first, second=second, p_holm=p_holm, **dict(test))
        for (first, second), test, p_holm in zip(pairs, tests, corrected, strict=True)
    ]
    if made.n < 2:
        made.note = tests[0].note
        paired = {(level,): found[level] for level in levels}  # These show what the design lacks.
    made.design = _design(paired, plan)


def _test_design(made: Comparison, cells: dict[Levels, Sample], plan: Plan) -> None:
    """Fill in the tests between groups, or of two factors."""
    made.design = design = _design(cells, plan)
    if not design.tests:
        made.note = design.note
    if not design.kinds:
        return
    apart = [at for at, kind in enumerate(design.kinds) if kind == "between"]
    for subject in design.dropped:
        own = next(cell for cell, one in cells.items() if subject in one.values)
        lacks = [
            named(cell)
            for cell, one in cells.items()
            if subject not in one.values and all(cell[at] == own[at] for at in apart)
        ]
        if apart and plan.covariate and plan.covariate.values.get(subject) is None:
            lacks.append(plan.covariate.label)
        made.dropped.append(Dropped(subject=subject, lacks=lacks))
    kept = {
        cell: one.among(subject for subject in one.values if subject not in design.dropped)
        for cell, one in cells.items()
    }
    made.n, made.levels = design.n, _summaries(kept)


def _design(cells: dict[Levels, Sample], plan: Plan) -> designs.Design:
    return designs.compare(
        {cell: one.values for cell, one in cells.items()},
        [factor.label for factor in plan.factors],
        covariate=plan.covariate.values if plan.covariate else None,
        covariate_name=plan.covariate.label if plan.covariate else "",
        alternative=plan.alternative,
        pairs=plan.with_pairs or plan.crossed is None,
    )


def _summaries(cells: dict[Levels, Sample]) -> list[LevelSummary]:
    return [
        LevelSummary(
            level=level,
            within=crossed[0] if crossed else None,
            **dict(one.summary()),
            **dict(one.makeup.contents()),
        )
        for (level, *crossed), one in cells.items()
    ]
