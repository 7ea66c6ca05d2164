"""Compare the levels of one or two factors, with the tests that the design calls for."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from math import isfinite
from typing import Literal

import numpy as np
import scipy
from pydantic import BaseModel

from p300.arrays import Floats
from p300.statistics.anova import Model, contrasts
from p300.statistics.group_ranks import kruskal_wallis, mann_whitney
from p300.statistics.groups import p_of_t, paired_t, welch, welch_anova
from p300.statistics.layout import (
    Cells,
    Layout,
    Levels,
    UntestableError,
    by_subject,
    lay_out,
    levels_and_kinds,
    named,
    of_kind,
)
from p300.statistics.outcome import Alternative, Estimate, Test
from p300.statistics.ranks import NOISE, holm
from p300.statistics.sizes import eta_squared

MAX_LEVELS = 12
_MIN_OWN_VARIANCE = 0.01  # The share of a covariate's variance that must lie within groups.
_SKEWED = 1.0


class Design(BaseModel):
    """The tests of a design, over the `n` subjects who have every value that it needs.

    kinds: whether each factor is within or between subjects. Empty if that can't be told.
    dropped: why each other subject is left out. covariate: its name, if it was used.
    pairs: each two levels of a factor, at each level of the other. `p_holm` is corrected for the
    pairs of one factor and one test.
    adjusted: each group's mean at the covariate's overall mean.
    note: why there is no test, who was left out, and what to beware of.
    """

    factors: list[str]
    kinds: list[Literal["within", "between"]] = []
    n: int = 0
    dropped: dict[str, str] = {}
    covariate: str | None = None
    tests: list[Test] = []
    pairs: list[Test] = []
    adjusted: list[Estimate] = []
    note: str = ""


def compare(
    values: Cells,
    factors: Sequence[str],
    *,
    covariate: Mapping[str, float | None] | None = None,
    covariate_name: str = "the covariate",
    alternative: Alternative = "two-sided",
    pairs: bool = True,
) -> Design:
    """Test one or two factors, and their interaction.

    values: for each tuple of levels, one for each factor, each subject's value.
    covariate: a number for each subject, for which differences between groups are adjusted.
    alternative: for one factor of two levels. `greater` asks whether the first is higher.
    pairs: whether to test the pairs of levels too.
    """
    if len(factors) not in (1, 2) or any(len(levels) != len(factors) for levels in values):
        raise ValueError("give one or two factors, and a level of each for every cell")
    design, notes = Design(factors=list(factors)), list[str]()
    try:
        levels, within = levels_and_kinds(values, factors)
        design.kinds = ["within" if kind else "between" for kind in within]
        if max(map(len, levels)) > MAX_LEVELS:
            raise UntestableError(f"A factor may have up to {MAX_LEVELS} levels.")
        if covariate is not None and all(within):
            covariate = None
            notes.append(
                f"No adjustment is made for {covariate_name}: it has one value for each subject, "
                "and subjects are compared with themselves."
            )
        if covariate is not None:
            lacking = (one for one in by_subject(values) if not _is_number(covariate.get(one)))
            design.dropped = dict.fromkeys(lacking, f"{covariate_name} is missing")
        layout = lay_out(values, levels, within, design.dropped)
        design.n = len(layout.subjects)
        _check_sizes(layout)
        model = Model(layout.values, layout.groups)
        if covariate is not None:
            numbers = np.array([covariate[subject] for subject in layout.subjects], dtype=float)
            model = _with_covariate(layout, numbers, covariate_name)
            design.covariate = covariate_name
        _test(design, layout, model, alternative, pairs)
        notes += _cautions(design, layout, model)
    except UntestableError as reason:
        notes.insert(0, str(reason))
    for why, count in Counter(design.dropped.values()).items():
        notes.append(f"{count} {'subject is' if count == 1 else 'subjects are'} left out: {why}.")
    design.note = " ".join(notes)
    return design


def _is_number(value: float | None) -> bool:
    return value is not None and isfinite(value)


def _check_sizes(layout: Layout) -> None:
    groups = layout.crossed(within=False)
    for group, size in zip(groups, np.bincount(layout.groups, minlength=len(groups)), strict=True):
        found = "only one" if size else "none"
        if size < 2 and group:
            raise UntestableError(
                f"A test needs two or more subjects in each group, and {named(group)} has {found}."
            )
        if size < 2:
            raise UntestableError(
                f"A test needs two or more subjects with every value, and has {found}."
            )


def _with_covariate(layout: Layout, numbers: Floats, name: str) -> Model:
    if np.ptp(numbers) <= NOISE * np.abs(numbers).max():
        raise UntestableError(
            f"Every subject has the same value of {name}, so it can adjust nothing."
        )
    if Model(numbers[:, None], layout.groups).residuals.var() < _MIN_OWN_VARIANCE * numbers.var():
        raise UntestableError(
            f"The groups all but fix the value of {name}, so its effect can't be told from theirs."
        )
    model = Model(layout.values, layout.groups, numbers)
    if model.dfs.min() < 1:
        raise UntestableError(
            f"A group has too few subjects to estimate its variance beside {name}."
        )
    return model


def _test(
    design: Design, layout: Layout, model: Model, alternative: Alternative, pairs: bool
) -> None:
    first = layout.levels[0]
    if len(layout.levels) == 1 and len(first) == 2:
        design.tests = _pair_tests(layout, model, (first[0],), (first[1],), alternative)
        for test in design.tests:
            test.effect, test.levels = design.factors[0], list(first)
    else:
        if layout.within == [False] and model.covariate is None:
            groups = [_cell(layout, (level,)) for level in first]
            design.tests = [welch_anova(groups), kruskal_wallis(groups)]
            design.tests[0].effect = design.tests[1].effect = design.factors[0]
        else:
            design.tests = list(_effects(design, layout, model))
        for at in range(len(layout.levels) if pairs else 0):
            design.pairs += _pairs(layout, model, at)
    if design.covariate is not None:
        design.tests.append(model.slope(Test(name="Slope", effect=design.covariate, n=design.n)))
        groups_named, n_conditions = layout.crossed(within=False), layout.values.shape[1]
        design.adjusted = [
            model.estimate(named(group), row, np.full(n_conditions, 1 / n_conditions))[0]
            for group, row in zip(groups_named, np.eye(len(groups_named)), strict=True)
        ]


def _effects(design: Design, layout: Layout, model: Model) -> Iterator[Test]:
    """Each main effect, and the interaction."""
    sizes, kinds = [len(levels) for levels in layout.levels], layout.within
    name = "Repeated-measures" if all(kinds) else "Mixed" if any(kinds) else "Between-subjects"
    for tested in [[True]] if len(sizes) == 1 else [[True, False], [False, True], [True, True]]:
        # An effect that is wholly within subjects needs no adjustment, and one would tie it to
        # this sample's mean of the covariate.
        adjusted = model.covariate is not None and any(of_kind(tested, kinds, False))
        effect = " × ".join(of_kind(design.factors, tested, True))
        test = Test(name=f"{name} {'ANCOVA' if adjusted else 'ANOVA'}", effect=effect, n=design.n)
        between, within = (
            contrasts(of_kind(sizes, kinds, kind), of_kind(tested, kinds, kind))
            for kind in (False, True)
        )
        fit = model if adjusted else Model(layout.values, layout.groups)
        yield fit.test(test, between, within)


def _pairs(layout: Layout, model: Model, at: int) -> list[Test]:
    """Each two levels of one factor, at each level of the other factor."""
    others: Sequence[str | None] = layout.levels[1 - at] if len(layout.levels) == 2 else [None]
    found = []
    for other in others:
        for pair in combinations(layout.levels[at], 2):
            cells = [
                (level,) if other is None else (other, level) if at else (level, other)
                for level in pair
            ]
            for test in _pair_tests(layout, model, cells[0], cells[1], "two-sided"):
                test.levels, test.within = list(pair), other
                test.effect = " − ".join(pair) + ("" if other is None else f", in {other}")
                found.append(test)
    for name in {test.name for test in found}:
        family = [test for test in found if test.name == name]
        for test, corrected in zip(family, holm([test.p for test in family]), strict=True):
            test.p_holm = corrected
    return found


def _pair_tests(
    layout: Layout, model: Model, first: Levels, second: Levels, alternative: Alternative
) -> list[Test]:
    (group, condition), (other_group, _) = _place(layout, first), _place(layout, second)
    both = _cell(layout, first), _cell(layout, second)
    if group == other_group:
        return [paired_t(*both, alternative)]
    if model.covariate is None:
        ranked = [mann_whitney(*both, alternative)] if len(layout.levels) == 1 else []
        return [welch(*both, alternative), *ranked]
    test = Test(name="ANCOVA", n=sum(map(len, both)), alternative=alternative, symbol="t")
    groups, conditions = np.eye(len(model.dfs)), np.eye(layout.values.shape[1])
    difference, error, df = model.estimate(
        "adjusted difference", groups[group] - groups[other_group], conditions[condition]
    )
    if not error:
        test.note = "No variance is left within these groups to test their difference by."
        return [test]
    test.difference, test.statistic, test.df = difference, difference.value / error, df
    test.p = p_of_t(test.statistic, df, alternative)
    plain = (1, float(model.dfs[[group, other_group]].sum()))
    test.size = eta_squared("partial η²", test.statistic**2, plain, (1, df), test.n)
    return [test]


def _place(layout: Layout, cell: Levels) -> tuple[int, int]:
    """The group and the condition of a cell."""
    group, condition = (
        layout.crossed(kind).index(tuple(of_kind(cell, layout.within, kind)))
        for kind in (False, True)
    )
    return group, condition


def _cell(layout: Layout, cell: Levels) -> Floats:
    group, condition = _place(layout, cell)
    return layout.values[layout.groups == group, condition]


def _cautions(design: Design, layout: Layout, model: Model) -> Iterator[str]:
    """Name what is known to make these tests find too much."""
    if all(test.p is None for test in design.tests):
        yield design.tests[0].note
        return
    if design.covariate is not None and (p := model.p_of_equal_slopes()) is not None and p < 0.05:
        yield (
            f"The slope on {design.covariate} seems to differ between the groups, so the adjusted "
            "difference may not hold at all its values."
        )
    sizes, residuals = np.bincount(layout.groups), model.residuals.mean(axis=1)
    if sizes.max() < 1.5 * sizes.min() or residuals.std() <= NOISE * np.abs(layout.values).max():
        return
    if abs(scipy.stats.skew(residuals)) > _SKEWED:
        yield "The values are skewed and the groups differ in size, which can lower a t or F's p."
    spreads = [residuals[layout.groups == group].std(ddof=1) for group in range(len(sizes))]
    ranked = layout.within == [False] and design.covariate is None
    if ranked and spreads[sizes.argmin()] > 2 * spreads[sizes.argmax()]:
        yield "The smallest group is much more spread out, which alone can lower a rank test's p."
