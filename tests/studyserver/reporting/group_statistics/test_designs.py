"""From stored results to tests of groups and of two factors, against SciPy and statsmodels."""

import html
import re

import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import AnovaRM, anova_lm

from studyserver.pipeline.run_results.counting import study_recount
from tests.studyserver.reporting.group_statistics.conftest import csv_rows
from tests.studyserver.reporting.group_statistics.test_factors import Crossed
from tests.support.staff import Staff


@pytest.fixture
def study(db):
    """Six patients and six controls, with two of each in each of three clinics."""
    study = Crossed(12)
    clinic = study.attribute("Clinic", "choice", choices=["x", "y", "z"])
    for number in range(12):
        study.set(f"S{number}", {clinic: "xyz"[number // 4]})
    return study


def accuracies(study, *by):
    """Each subject's right selections over all their selections, worked out by pandas."""
    typed = pd.DataFrame(
        study.typed, columns=["group", "stimulus", "speed", "subject", "right", "n"]
    )
    sums = typed.groupby(["subject", "group", *by], as_index=False)[["right", "n"]].sum()
    number = sums.subject.str[1:].astype(int)
    return sums.assign(value=sums.right / sums.n, age=30 + 5 * number, clinic=number // 4)


def sides(table, column="value"):
    return [table[column][table.group == name] for name in ("patient", "control")]


def only(study, **query):
    (item,) = study.items("comparisons", **query)
    return item


def figures(item, name):
    return [test[name] for test in item["design"]["tests"]]


def test_groups_get_welchs_test_and_rank_tests_of_each_subjects_pooled_runs(study):
    table = accuracies(study)
    welch = stats.ttest_ind(*sides(table), equal_var=False)
    ranks = stats.mannwhitneyu(*sides(table), method=stats.PermutationMethod())
    kruskal = stats.kruskal(*(one.value for _, one in table.groupby("clinic")))

    two, three = only(study, between="group"), only(study, between="clinic")
    turned = only(study, between="group", levels=["control", "patient"], alternative="greater")

    assert (two["n"], two["design"]["kinds"], two["pairs"]) == (12, ["between"], [])
    assert figures(two, "statistic") == pytest.approx([welch.statistic, ranks.statistic])
    assert figures(two, "p") == pytest.approx([welch.pvalue, ranks.pvalue])
    difference = figures(two, "difference")[0]
    assert (difference["ci_low"], difference["ci_high"]) == pytest.approx(
        welch.confidence_interval()
    )
    assert all(one["ci_low"] < one["value"] < one["ci_high"] for one in figures(two, "size"))
    less = stats.ttest_ind(*sides(table), equal_var=False, alternative="less")
    assert figures(turned, "p")[0] == pytest.approx(less.pvalue)
    assert figures(three, "statistic")[1] == pytest.approx(kruskal.statistic)
    assert figures(three, "p_classical")[1] == pytest.approx(kruskal.pvalue)
    rows = csv_rows(study.get("comparisons", between="clinic", format="csv"))
    assert [row["first"] + row["second"] for row in rows if row["p_holm"]][::2] == [
        "xy",
        "xz",
        "yz",
    ]
    means = [float(row["mean"]) for row in rows if row["test"] == "Mean"]
    assert means == pytest.approx(list(table.groupby("clinic").value.mean()))


def test_two_factors_are_tested_within_between_or_mixed_as_the_data_are(study):
    cells, people = accuracies(study, "stimulus", "speed"), accuracies(study)
    repeated = AnovaRM(cells, "value", "subject", ["stimulus", "speed"]).fit().anova_table
    apart = anova_lm(ols("value ~ group * C(clinic)", people).fit())[:3]
    wide = accuracies(study, "speed").pivot(
        index=["subject", "group"], columns="speed", values="value"
    )
    wide = wide.assign(level=wide.mean(axis=1), gain=wide.slow - wide.fast).reset_index()

    within = only(study, between="stimulus", crossed="speed")
    between = only(study, between="group", crossed="clinic")
    mixed = only(study, between="group", crossed="speed")

    assert [one["design"]["kinds"] for one in (within, between, mixed)] == [
        *(["within", "within"], ["between", "between"], ["between", "within"])
    ]
    assert figures(within, "statistic") == pytest.approx(list(repeated["F Value"]))
    assert figures(within, "p") == pytest.approx(list(repeated["Pr > F"]))
    assert figures(between, "statistic") == pytest.approx(list(apart["F"]))
    assert figures(between, "p_classical") == pytest.approx(list(apart["PR(>F)"]))
    assert figures(mixed, "effect") == ["Group", "speed", "Group × speed"]
    assert figures(mixed, "p")[::2] == pytest.approx(
        [stats.ttest_ind(*sides(wide, name), equal_var=False).pvalue for name in ("level", "gain")]
    )
    assert [(one["level"], one["within"], one["n"]) for one in mixed["levels"][:2]] == [
        *(("patient", "slow", 6), ("patient", "fast", 6))
    ]


def test_a_covariate_adjusts_the_groups_and_whoever_lacks_something_is_named(study):
    study.set("S0", {study.age: None})
    study.set("S1", {study.group: None})
    table = accuracies(study).query("subject not in ['S0', 'S1']")
    fit = ols("value ~ group + age", table).fit(cov_type="HC3", use_t=True)
    study.set("late", {study.group: "patient", study.age: 50})
    study.add(study.run("late", stage="s0", paradigm="other"), 0.5)

    found = only(study, between="group", covariate="age", paradigm="nine")
    mixed = only(study, between="speed", crossed="group", covariate="age")

    differences = [one["value"] for one in figures(found, "difference")]
    assert differences == pytest.approx(list(fit.params[["group[T.patient]", "age"]]))
    assert figures(found, "p")[1] == pytest.approx(fit.pvalues["age"])
    assert [one["n"] for one in found["levels"]] == [5, 5]
    lacking = {one["subject"]: one["lacks"] for one in mixed["dropped"]}
    assert lacking == {"S0": ["Age"], "S1": ["Group"], "late": ["fast with patient"]}
    assert found["dropped"] == mixed["dropped"][:2]


def test_paired_tests_keep_their_rows_and_gain_intervals(study):
    wide = accuracies(study, "speed").pivot(index="subject", columns="speed", values="value")

    (row,) = csv_rows(study.get("comparisons", between="speed", format="csv"))

    ends = [float(row[f"parametric_difference_ci_{end}"]) for end in ("low", "high")]
    assert row["test"] == "wilcoxon"
    assert ends == pytest.approx(stats.ttest_rel(wide.slow, wide.fast).confidence_interval())
    assert float(row["parametric_size"]) == pytest.approx(float(row["dz"]))


def test_ratings_are_compared_between_groups_and_over_time(ledger):
    before, after = [2, 3, 1, 4, 2, 2, 3, 1], [3, 8, 3, 7, 2, 9, 4, 5]
    for number, (first, last) in enumerate(zip(before, after, strict=True)):
        ledger.rate(f"S{number}", "", first, occasion="1", visit=1 + number % 2)
        ledger.rate(f"S{number}", "", last, occasion="2", visit=1 + number % 2)
    asked = {"measure": "rating", "question": "fatigue", "between": "visit"}
    rises = [last - first for first, last in zip(before, after, strict=True)]

    late, _ = ledger.items("comparisons", **asked)
    both = only(ledger, crossed="when", **asked)

    assert [figures(late, "p")[0], figures(both, "p")[2]] == pytest.approx(
        [stats.ttest_ind(one[::2], one[1::2], equal_var=False).pvalue for one in (after, rises)]
    )


def test_a_design_that_supports_no_test_gets_a_sentence_and_no_number(db):
    study = Crossed(3)
    unknown = study.attribute("Hand", "choice", choices=["left", "right"])
    study.add(study.run("S0", paradigm="other", stage="s0"), 0.5)
    for number in range(3, 6):
        study.add(study.run(f"S{number}", paradigm="other"), number / 10)
    analyst = Staff(study.study, "analyst")

    for between, crossed, reason in [
        ("attribute.group", "", "control has only one"),
        (f"attribute.{unknown.key}", "", "nobody here has a level"),
        ("attribute.group", "arm", "No subject has a value for control with A"),
        ("paradigm", "", "either within or between subjects"),
    ]:
        reply = study.get("comparisons", between=between, crossed=crossed)
        page = analyst.read("results", by=between, within=crossed)
        assert reason in reply.text and reason in page
        assert reply.json()["items"][0]["note"]
        assert not re.search(r'"p": \d', reply.text) and "Effect size" not in page


def test_a_request_that_makes_no_sense_is_refused_with_its_cause(db):
    study = Crossed(0)
    for query, cause in [
        ({"crossed": "Group"}, "name the same factor"),
        ({"crossed": "subject"}, "cannot be by=subject"),
        ({"crossed": "simulated"}, "no evidence"),
        ({"crossed": "reanalysis"}, "reanalysis=ID"),
        ({"crossed": "when"}, "measure=rating"),
        ({"crossed": "word", "measure": "rating"}, "has no word"),
        ({"covariate": "onset"}, "a number or an age"),
        ({"covariate": "visit"}, "a number or an age"),
    ]:
        reply = study.get("comparisons", between="group", **query)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True), query


def test_a_hidden_number_is_no_covariate_for_an_analyst(db):
    study = Crossed(6)
    dose = study.attribute("Dose", "number", for_analysts=False)
    for number in range(6):
        study.set(f"S{number}", {dose: number**2})
    analyst, asked = Staff(study.study, "analyst"), {"by": "attribute.group"}

    def seen(name):
        key = f"attribute.{name}"
        replies = [
            study.get("comparisons", between="group", **{role: key})
            for role in ("covariate", "crossed")
        ]
        page = analyst.read("results", covariate=key, download="comparisons", **asked)
        assert {reply.status_code for reply in replies} == {422} and "Dose" not in page
        errors = re.findall(r'class="errorlist.*?</ul>', page)
        return str([[reply.text for reply in replies], errors]).replace(name, "NAME")

    assert seen("dose") == seen("nothing")
    page = Staff(study.study).read("results", covariate="attribute.dose", **asked)
    assert "adjusted for Dose" in page


def test_the_page_leads_with_the_test_of_two_factors_and_its_downloads_equal_the_apis(study):
    study_recount(study=study.study)
    analyst = Staff(study.study, "analyst")
    asked = {"by": "attribute.group", "within": "factor.speed", "covariate": "attribute.age"}
    same = {
        "two-factors": {"between": "group", "crossed": "speed"},
        "comparisons": {"between": "group", "by": "speed"},
        "comparisons-of-second-factor": {"between": "speed", "by": "group"},
    }
    same |= {f"rating-{name}": query | {"measure": "rating"} for name, query in same.items()}

    page = analyst.read("results", open=["levels", "rating-tests"], **asked)

    interaction = only(study, covariate="age", **same["two-factors"])["design"]["tests"][2]
    row = re.search(r"Group × speed</th>.*?</tr>", page, re.DOTALL)[0]
    assert f"= {interaction['statistic']:.2f}" in row and f"{interaction['p']:.3f}" in row
    assert "Group varies between subjects, and speed varies within subjects." in page
    links = {
        re.search(r"download=([\w-]+)", one)[1]: one
        for one in re.findall(r'href="(\?[^"]*download=[^"]*)"', page)
    }
    for name, query in same.items():
        rows = csv_rows(analyst.get(analyst.url("results") + html.unescape(links[name])))
        assert rows == csv_rows(study.get("comparisons", format="csv", covariate="age", **query))
        assert rows
