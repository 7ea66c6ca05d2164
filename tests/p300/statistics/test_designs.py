import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.oneway import anova_oneway

from p300.statistics.anova import Model, contrasts
from p300.statistics.designs import compare
from p300.statistics.groups import welch
from p300.statistics.outcome import Test
from p300.statistics.ranks import holm

# Made-up scores of 8 subjects in 6 conditions.
SCORES = np.array(
    [
        [61, 70, 68, 75, 80, 91],
        [55, 52, 66, 60, 73, 70],
        [72, 80, 71, 85, 79, 99],
        [48, 60, 59, 50, 71, 64],
        [66, 64, 80, 77, 70, 95],
        [59, 71, 62, 58, 88, 73],
        [80, 78, 90, 92, 85, 83],
        [52, 49, 70, 61, 55, 86],
    ],
    dtype=float,
)
REPEATED = pd.DataFrame(
    {"s": f"S{s}", "a": "xy"[c // 3], "b": "pqr"[c % 3], "c": str(c), "g": "AB"[s // 4], "v": v}
    for (s, c), v in np.ndenumerate(SCORES)
)
# The first 40 of them as different subjects, in cells of 4 to 8, with an age.
APART = REPEATED[:40].assign(s=[f"S{n}" for n in range(40)], age=np.arange(40) * 7 % 23 + 20.0)
APART = APART.drop(index=[0, 1, 6, 7, 12])
AGES = dict(zip(APART.s, APART.age, strict=True))


def design(table, factors, **options):
    cells = {key: dict(zip(own.s, own.v, strict=True)) for key, own in table.groupby(list(factors))}
    return compare(cells, factors, **options)


def column(found, name):
    return [getattr(test, name) for test in found.tests]


def test_two_factors_within_subjects_agree_with_pingouin():
    found = design(REPEATED, "ab")

    assert (found.kinds, column(found, "effect")) == (["within"] * 2, ["a", "b", "a × b"])
    assert column(found, "statistic") == approx([56.49992815, 5.15775569, 0.35257732])
    assert column(found, "p_classical") == approx([0.0001354, 0.0209755, 0.70893934], rel=1e-4)
    assert [size.value for size in column(found, "size")] == approx(
        [0.88976365, 0.42423584, 0.04795289]
    )


def test_one_group_gets_the_huynh_feldt_correction_that_pingouin_gives():
    (test,) = design(REPEATED, "c").tests

    assert (test.df, test.df_error) == approx((5 * 0.68797813, 35 * 0.68797813))


def test_a_mixed_design_agrees_with_pingouin_in_either_order():
    found, turned = design(REPEATED, "gc"), design(REPEATED, "cg")

    assert (found.kinds, turned.kinds) == (["between", "within"], ["within", "between"])
    assert column(found, "statistic") == approx([0.25244878, 6.91970658, 0.47678915])
    assert column(found, "p_classical") == approx([0.63326018, 0.00021086, 0.79060941], rel=1e-4)
    assert sorted(column(turned, "p")) == approx(sorted(column(found, "p")))


def test_unequal_groups_interact_with_two_conditions_as_welchs_t_of_the_changes():
    table = REPEATED[REPEATED.c < "2"].assign(g=lambda rows: np.where(rows.s < "S3", "A", "B"))
    changes = SCORES[:, 1] - SCORES[:, 0]

    test, known = design(table, "gc").tests[2], welch(changes[:3], changes[3:])

    assert (test.statistic, test.df_error) == approx((known.statistic**2, known.df))


def test_unequal_variances_get_the_degrees_of_freedom_of_brown_and_forsythe():
    groups = (SCORES[:, :3] * [1, 2, 5] - [0, 60, 280]).T
    known = anova_oneway(groups, use_var="bf")
    model = Model(groups.reshape(-1, 1), np.repeat(range(3), 8))

    test = model.test(Test(name="", n=24), contrasts([3], [True]), np.ones((1, 1)))

    assert (test.statistic, test.df, test.df_error, test.p) == approx(
        (known.statistic, *known.df, known.pvalue)
    )


@pytest.mark.parametrize("adjusted", [False, True])
def test_unbalanced_groups_agree_with_type_three_sums_of_squares(adjusted):
    formula = "v ~ C(a, Sum) * C(b, Sum)" + " + age" * adjusted
    known = anova_lm(ols(formula, APART).fit(), typ=3)["PR(>F)"]

    found = design(APART, "ab", covariate=AGES if adjusted else None)

    assert column(found, "p_classical")[:3] == approx(known.iloc[1:4].tolist())


def test_a_covariate_gives_the_adjusted_means_and_the_slope_of_a_regression():
    fit = ols("v ~ 0 + a + center(age)", APART).fit(cov_type="HC3")

    found = design(APART, "a", covariate=AGES, covariate_name="age")

    group, slope = found.tests
    assert [mean.value for mean in found.adjusted] == approx(fit.params.iloc[:2].tolist())
    assert group.difference.value == approx(fit.params.iloc[0] - fit.params.iloc[1])
    assert (slope.effect, slope.statistic) == ("age", approx(fit.tvalues.iloc[2]))


def test_slopes_that_differ_between_groups_are_warned_of():
    table = APART.assign(v=APART.v + np.where(APART.a == "x", 5, -5) * APART.age)

    assert "seems to differ between the groups" in design(table, "a", covariate=AGES).note


def test_pairs_are_corrected_within_each_factor():
    pairs = design(REPEATED, "gc").pairs

    for name, n_pairs in (("Welch's t test", 6), ("Paired t test", 30)):
        family = [pair for pair in pairs if pair.name == name]
        assert len(family) == n_pairs
        assert [pair.p_holm for pair in family] == holm([pair.p for pair in family])


def test_subjects_who_lack_a_value_or_the_covariate_are_counted_and_left_out():
    ages = {f"S{n}": 20 + n * 5 % 7 for n in range(7)}
    rest = REPEATED[~REPEATED.s.isin(["S0", "S7"])]

    found = design(REPEATED.drop(index=0), "gc", covariate=ages, covariate_name="age")

    assert (found.n, found.dropped) == (6, {"S0": "a value is missing", "S7": "age is missing"})
    assert found.note.count("1 subject is left out") == 2
    assert column(found, "p") == column(design(rest, "gc", covariate=ages), "p")


def test_a_covariate_leaves_a_design_within_subjects_alone():
    found = design(REPEATED, "ab", covariate={})

    assert (found.covariate, found.tests) == (None, design(REPEATED, "ab").tests)
    assert "No adjustment is made" in found.note


@pytest.mark.parametrize(
    ("table", "factors", "covariate", "reason"),
    [
        (REPEATED[REPEATED.s < "S5"], "gc", None, "B has only one"),
        (REPEATED[REPEATED.s == "S0"], "ab", None, "two or more subjects with every value"),
        (REPEATED[REPEATED.a == "x"], "ab", None, "only one level of a"),
        (APART[APART.c != "4"], "ab", None, "No subject has a value for y with q"),
        (APART, "ac", None, "confounded"),
        (APART.replace({"s": {"S3": "S2"}}), "a", None, "either within or between"),
        (APART.assign(v=np.nan), "a", None, "No subject has a value"),
        (APART.assign(v=1.0), "ab", None, "do not vary"),
        (APART.assign(v=1.0), "a", AGES, "No variance is left"),
        (APART, "a", dict.fromkeys(AGES, 30.0), "the same value of the covariate"),
        (APART, "a", dict(zip(APART.s, APART.a == "x", strict=True)), "can't be told from"),
        (APART, "a", {}, "35 subjects are left out: the covariate is missing"),
    ],
)
def test_a_design_that_supports_no_test_says_why(table, factors, covariate, reason):
    found = design(table, factors, covariate=covariate)

    assert reason in found.note
    assert all(test.p is test.statistic is None for test in found.tests + found.pairs)


@pytest.mark.long
def test_statsmodels_is_not_imported_until_a_covariate_needs_it():
    code = "import sys, p300.statistics.designs; print('statsmodels' in sys.modules)"

    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
