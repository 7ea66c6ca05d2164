import pytest
from scipy import stats

from studyserver.reporting.ratings import ratings_by_paradigm
from tests.studyserver.reporting.group_statistics.conftest import csv_rows


def spell(ledger, **paradigms):
    for paradigm, accuracies in paradigms.items():
        for number, accuracy in enumerate(accuracies, 1):
            ledger.add(ledger.run(f"S{number}", paradigm=paradigm), accuracy)


def test_a_subject_who_lacks_a_condition_is_dropped_and_named(ledger):
    spell(ledger, a=[0.9, 0.8, 0.7, 0.1], b=[0.5, 0.6, 0.8], c=[0.1, 0.2])

    (every,) = ledger.items("comparisons", between="paradigm")
    (two,) = ledger.items("comparisons", between="paradigm", levels=["b", "a"])

    assert every["dropped"] == [
        {"subject": "S3", "lacks": ["c"]},
        {"subject": "S4", "lacks": ["b", "c"]},
    ]
    assert (every["n"], two["n"], two["friedman"]) == (2, 3, None)
    assert [one["mean"] for one in two["levels"]] == pytest.approx([1.9 / 3, 0.8])
    assert two["pairs"][0]["mean_difference"] == pytest.approx(-0.5 / 3)
    rows = csv_rows(ledger.get("comparisons", between="paradigm", format="csv"))
    assert [row["test"] for row in rows] == ["friedman", *["wilcoxon"] * 3]
    assert rows[1]["dropped"] == "S3 lacks c; S4 lacks b, c"


@pytest.mark.parametrize(
    ("paradigms", "levels", "note"),
    [
        ({"a": [0.9], "b": [0.5], "c": [0.4]}, [], "only one"),
        ({"a": [0.9, 0.8]}, [], "nothing to compare"),
        ({"a": [0.9, 0.8]}, ["a", "z"], "Nobody has a value for z"),
        ({name: [0.5] for name in "abcdefghijklm"}, [], "at most 12"),
    ],
)
def test_what_cannot_be_compared_gets_a_note(ledger, paradigms, levels, note):
    spell(ledger, **paradigms)

    response = ledger.get("comparisons", between="paradigm", levels=levels)

    assert note in response.json()["items"][0]["note"]
    assert b"NaN" not in response.content


def test_a_reanalysis_is_compared_with_the_original_on_the_runs_that_both_have(ledger):
    again = ledger.study.reanalyses.create(name="Again")
    for code, accuracy in (("S1", 0.5), ("S2", 0.7)):
        run = ledger.add(code, accuracy, mode="offline")
        ledger.add(run, 0.9, mode="offline", method="swlda", reanalysis=again)
    ledger.add("S1", 0.0, mode="offline")
    ledger.add(run, 0.0)
    asked = {"between": "reanalysis", "reanalysis": again.pk}

    (found,) = ledger.items("comparisons", **asked)

    means = {one["level"]: one["mean"] for one in found["levels"]}
    assert means == pytest.approx({"original": 0.6, str(again.pk): 0.9})
    assert ledger.left_out("comparisons", **asked) == {("unmatched", "results"): 2}


def test_accuracy_is_tested_against_chance_for_each_subject_and_the_group(ledger):
    spell(ledger, a=[0.9, 0.8, 0.7, 0.6, 0.2, 0.0])

    (found,) = ledger.items("comparisons/chance")

    expected = [stats.binomtest(k, 10, 1 / 36, "greater").pvalue for k in (9, 8, 7, 6, 2, 0)]
    assert [one["p"] for one in found["subjects"]] == pytest.approx(expected, abs=0)
    assert found["subjects"][4]["p_holm"] == pytest.approx(2 * expected[4])
    assert (found["chance"], found["test"]["p"]) == pytest.approx((1 / 36, 2 / 64))
    assert len(csv_rows(ledger.get("comparisons/chance", format="csv"))) == 6


def test_ratings_stand_beside_the_performance_of_those_who_gave_them(ledger):
    spell(ledger, a=[0.9, 0.7, 0.1])
    ledger.rate("S1", "a", 2)
    ledger.rate("S1", "a", 4, visit=2)
    ledger.rate("S2", "a", 7)
    ledger.rate("S2", "a", 10, counted=False)
    ledger.rate("S3", "a", 10, simulated=True)
    ledger.rate("pilot", "a", 10)

    (found,) = ledger.items("ratings", question="fatigue")

    assert (found["rating"]["n"], found["rating"]["mean"]) == (2, 5)
    assert found["performance"][0]["accuracy"]["mean"] == pytest.approx(0.8)
    assert ledger.left_out("ratings") == {
        (why, "responses"): 1 for why in ("pilot", "simulated", "answered-twice")
    }
    (_, [on_its_own_page]), _ = ratings_by_paradigm(ledger.study.questionnaires.get())
    assert on_its_own_page.sd == pytest.approx(found["rating"]["sd"])
    rows = csv_rows(ledger.get("ratings", format="csv"))
    assert [(row["question"], row["rating_mean"], row["mode"]) for row in rows] == [
        ("difficulty", "5.0", "online"),
        ("fatigue", "5.0", "online"),
    ]


def test_ratings_are_compared_between_paradigms_and_between_moments(ledger):
    for number in range(1, 7):
        ledger.rate(f"S{number}", "a", 9)
        ledger.rate(f"S{number}", "b", number)
        ledger.rate(f"S{number}", "", 2, occasion="1")
        ledger.rate(f"S{number}", "", 3, occasion="2")
    asked = {"measure": "rating", "question": "fatigue"}

    found = ledger.items("comparisons", between="paradigm", **asked)
    moments = ["after-session", "before-session"]
    (rise,) = ledger.items("comparisons", between="when", levels=moments, **asked)

    (pair,) = [pair for one in found for pair in one["pairs"]]
    assert (pair["mean_difference"], pair["p"], pair["rank_biserial"]) == (5.5, 2 / 64, 1)
    assert (rise["pairs"][0]["mean_difference"], rise["pairs"][0]["n_tied"]) == (1, 6)


def test_a_questionnaires_own_page_keeps_before_and_after_apart(ledger):
    ledger.rate("S1", "", 2, occasion="1")
    ledger.rate("S1", "", 8, occasion="2")

    (_, fatigue), _ = ratings_by_paradigm(ledger.study.questionnaires.get())

    assert {one.when: one.mean for one in fatigue} == {"before-session": 2, "after-session": 8}


def test_chance_allows_for_how_easy_a_language_prior_made_each_target(ledger):
    helped = {"language_prior": "en", "n_selections": 2}
    for ranks in ([1, 2], [5, 1]):
        ledger.add("S1", 1.0, prior_ranks=ranks, **helped)
    ledger.add("S1", 1.0, n_selections=2)

    plain, found = ledger.items("comparisons/chance")

    assert plain["chance"] == pytest.approx(1 / 36)
    assert (found["chance"], found["subjects"][0]["p"]) == pytest.approx((2.7 / 4, 1 / 10))
    assert found["note"] == ""

    ledger.add("S2", 1.0, **helped)
    _, waiting = ledger.items("comparisons/chance")
    assert waiting["subjects"][1]["p"] == 1
    assert "computed again" in waiting["note"]
