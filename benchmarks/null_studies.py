"""How often the group tests find an effect that is not there, and how often intervals hold.

Every study is simulated, from a fixed seed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import prod, sqrt

import numpy as np
import scipy

from benchmarks.tables import Cell, Table
from p300.arrays import Floats
from p300.statistics.designs import Design, compare

Shape = Callable[[Floats, np.random.Generator], Floats]
SHAPES: dict[str, Shape] = {
    "normal": lambda z, rng: z,
    "skewed": lambda z, rng: np.exp(0.5 * z),
    # Twenty selections by subjects whose skill averages 88%. About a quarter get all right.
    "ceiling": lambda z, rng: rng.binomial(20, scipy.special.expit(2.3 + z)) / 20,
}


@dataclass(frozen=True)
class Plan:
    """A study to simulate.

    between, within: the number of levels of each factor of that kind.
    sizes, sds: of each group. spherical: if not, a subject's conditions drift apart like a walk.
    shift: added to the first group's first condition.
    """

    between: tuple[int, ...] = ()
    within: tuple[int, ...] = ()
    sizes: tuple[int, ...] = (12,)
    sds: tuple[float, ...] | None = None
    shape: str = "normal"
    spherical: bool = True
    covariate: bool = False
    shift: float = 0.0

    def study(self, rng: np.random.Generator) -> Design:
        groups, conditions = (
            list(product(*("abcdef"[:size] for size in sizes)))
            for sizes in (self.between, self.within)
        )
        values, ages = {}, dict[str, float]()
        for at, (group, n) in enumerate(zip(groups, self.sizes, strict=True)):
            z = self._standard(n, rng) * (self.sds[at] if self.sds else 1.0)
            z[:, 0] += self.shift * (at == 0)
            codes = [f"{at}-{number}" for number in range(n)]
            drawn = SHAPES[self.shape](z, rng)
            if self.covariate:  # The groups differ in age, and only through it in their values.
                age = rng.normal(at / 2, 1, n)
                drawn = drawn + 0.5 * age[:, None]
                ages |= dict(zip(codes, age.tolist(), strict=True))
            for condition, column in zip(conditions, drawn.T.tolist(), strict=True):
                values[group + condition] = dict(zip(codes, column, strict=True))
        factors = "AB"[: len(self.between + self.within)]
        return compare(values, factors, covariate=ages or None, covariate_name="age", pairs=False)

    def _standard(self, n: int, rng: np.random.Generator) -> Floats:
        k = prod(self.within)
        own = rng.normal(size=(n, k))
        if not self.spherical:
            own = own.cumsum(axis=1) / np.sqrt(np.arange(1, k + 1))
        return (own + rng.normal(size=(n, 1))) / sqrt(2)


Count = Callable[[Plan, int], dict[str, float]]


def false_positives(plan: Plan, n_studies: int, seed: int = 0) -> dict[str, float]:
    """For each test, the share of the studies that it could test in which p was below 0.05."""
    rng, found = np.random.default_rng(seed), defaultdict(list)
    for _ in range(n_studies):
        for test in plan.study(rng).tests:
            if test.p is not None and test.name != "Slope":
                found[f"{test.name}, {test.effect}"].append(test.p < 0.05)
    return {name: float(np.mean(hits)) for name, hits in found.items()}


def coverage(plan: Plan, n_studies: int, seed: int = 0) -> dict[str, float]:
    """For each interval, how often it holds the value of a study with 2,000 times the subjects."""
    rng, held = np.random.default_rng(seed), defaultdict(list)
    huge = replace(plan, sizes=tuple(2000 * size for size in plan.sizes))
    truth = {name: value for name, value, _, _ in _intervals(huge.study(rng))}
    for _ in range(n_studies):
        for name, _, low, high in _intervals(plan.study(rng)):
            held[name].append(low <= truth[name] <= high)
    return {name: float(np.mean(hits)) for name, hits in held.items()}


def _intervals(design: Design) -> Iterator[tuple[str, float, float, float]]:
    for test in design.tests:
        for one in (test.difference, test.size):
            if one and one.ci_low is not None and one.ci_high is not None:
                yield f"{test.name}, {test.effect}, {one.name}", one.value, one.ci_low, one.ci_high


def null_plans() -> Iterator[tuple[str, Plan]]:
    """Each design, under each kind of data."""
    designs = {
        "2 groups": ((2,), (), (10, 20)),
        "3 groups": ((3,), (), (10, 15, 20)),
        "2 × 3 between": ((2, 3), (), (8, 10, 12, 12, 14, 16)),
        "2 × 4 mixed": ((2,), (4,), (10, 20)),
        "2 × 3 within": ((), (2, 3), (12,)),
    }
    for name, (between, within, sizes) in designs.items():
        wide = tuple(np.linspace(3, 1, len(sizes)))
        for shape in SHAPES:
            yield f"{name}, {shape}", Plan(between, within, sizes, shape=shape)
        yield f"{name}, unequal SDs", Plan(between, within, sizes, wide, spherical=False)
        if between:
            yield f"{name}, covariate", Plan(between, within, sizes, wide, covariate=True)


HARD = {
    "5 against 25, ceiling": Plan((2,), (), (5, 25), shape="ceiling"),
    "2 × 3 within, 6 subjects, skewed": Plan((), (2, 3), (6,), shape="skewed"),
    "4 against 4, normal": Plan((2,), (), (4, 4)),
}
EFFECTS = {
    "2 groups": Plan((2,), (), (10, 20), shift=0.8),
    "2 groups, unequal SDs": Plan((2,), (), (10, 20), (2, 1), shift=1.2),
    "3 groups": Plan((3,), (), (10, 15, 20), shift=1.0),
    "2 × 3 between": Plan((2, 3), (), (8, 10, 12, 12, 14, 16), shift=2.0),
    "2 × 4 mixed": Plan((2,), (4,), (10, 20), spherical=False, shift=2.0),
    "2 × 3 within": Plan((), (2, 3), (12,), shift=1.5),
    "2 conditions": Plan((), (2,), (12,), shift=0.6),
    "2 groups, covariate": Plan((2,), (), (10, 20), covariate=True, shift=0.8),
}


def measure(n_studies: int = 1500) -> list[Table]:
    def rows(plans: Mapping[str, Plan], count: Count, n: int) -> list[list[Cell]]:
        found = ((name, count(plan, n)) for name, plan in plans.items())
        return [[name, of, 100 * share] for name, own in found for of, share in own.items()]

    return [
        Table(
            f"Significant, of {n_studies} simulated studies with no effect",
            ["design", "test", "%"],
            rows(dict(null_plans()), false_positives, n_studies),
            ".1f",
        ),
        Table(
            "The same, where the tests' assumptions fail badly",
            ["design", "test", "%"],
            rows(HARD, false_positives, n_studies),
            ".1f",
        ),
        Table(
            f"95% intervals that hold the true value, of {n_studies // 3} simulated studies",
            ["design", "interval", "%"],
            rows(EFFECTS, coverage, n_studies // 3),
            ".1f",
        ),
    ]
