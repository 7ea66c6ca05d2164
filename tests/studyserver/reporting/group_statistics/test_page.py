import re
from html import unescape
from itertools import zip_longest

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils.html import escape

from studyserver.access.audit.models import AuditEntry
from studyserver.pipeline.run_results.counting import study_recount
from studyserver.reporting.factors.built_in import LABELS
from studyserver.web.pages.results.forms import FOLDS, MEASURE_NAMES
from tests.studyserver.reporting.group_statistics.conftest import Ledger, csv_rows
from tests.support.staff import Staff


def enrol(ledger, *numbers):
    for number in numbers:
        for paradigm, accuracy, fatigue in (("<b>", 0.9, 2), ("plain", number / 10, 8)):
            ledger.add(ledger.run(f"S{number}", paradigm=paradigm), accuracy, auc=0.8)
            ledger.rate(f"S{number}", paradigm, fatigue)
    study_recount(study=ledger.study)


@pytest.fixture
def analyst(ledger):
    enrol(ledger, 1, 2, 3, 4, 5, 6)
    ledger.run("S1", state="damaged")
    return Staff(ledger.study, "analyst")


def test_the_page_shows_means_dots_tests_ratings_and_what_is_left_out(analyst):
    html = analyst.read("results", open=FOLDS)

    for expected in ("35.0%", "± 18.7%", "15.4% to 54.6%", "0.031", "Fatigue", "is damaged"):
        assert expected in html
    assert '<circle cx="60"' in html
    assert "&lt;b&gt; − plain" in html
    assert "<b>" not in html
    assert "no evidence about people" not in html
    assert "35.0%" not in analyst.read("results", paradigm="<b>")


def test_a_folded_part_is_not_computed_until_its_link_is_followed(analyst):
    with CaptureQueriesContext(connection) as made:
        folded = analyst.read("results", measure="auc", visit=1, open="chance")
    (link,) = re.findall(r'data-fill href="([^"]*)#ratings"', folded)

    opened = analyst.get(analyst.url("results") + unescape(link)).text

    assert not [one for one in made.captured_queries if '"answers"' in one["sql"]]
    assert ("Fatigue" in folded, "Fatigue" in opened) == (False, True)
    for kept in ("Single-flash AUC by paradigm", "Subjects above chance", "Left out: 1 run"):
        assert kept in folded and kept in opened
    assert "more choices: <strong>Visit: 1</strong>" in opened


def test_every_grouping_and_measure_can_be_shown(ledger, analyst):
    ledger.add("S1", **dict.fromkeys(MEASURE_NAMES, 1.0))
    study_recount(study=ledger.study)

    for factor, measure in zip_longest(LABELS, MEASURE_NAMES):
        html = analyst.read("results", by=factor or "", measure=measure or "")
        shown = MEASURE_NAMES[measure or "accuracy"], LABELS[factor or "paradigm"].lower()
        assert escape(" by ".join(shown)) in html


def test_downloads_equal_the_apis_and_are_audited(ledger, analyst):
    same = {
        "aggregates": ("aggregates", {"by": "paradigm"}),
        "chance": ("comparisons/chance", {"by": "paradigm"}),
        "comparisons": ("comparisons", {"between": "paradigm"}),
        "ratings": ("ratings", {}),
        "rating-comparisons": ("comparisons", {"between": "paradigm", "measure": "rating"}),
    }
    for name, (table, query) in same.items():
        rows = csv_rows(analyst.get(analyst.url("results"), {"download": name, "visit": 1}))
        assert rows == csv_rows(ledger.get(table, format="csv", **query)) != []

    assert AuditEntry.objects.filter(kind="export").count() == len(same)


def test_a_choice_that_makes_no_sense_is_explained(analyst):
    assert "not one of the available choices" in analyst.read("results", reanalysis=999)
    assert "other than the subject" in analyst.read("results", by="subject", download="comparisons")


def test_a_simulated_study_says_so_even_when_it_is_empty(db):
    html = Staff(Ledger(simulated=True).study, "operator").read("results")

    assert "no evidence about people" in html
    assert "no figures for this choice" in html


def test_more_subjects_cost_no_more_queries(ledger, analyst):
    def queries():
        with CaptureQueriesContext(connection) as made:
            analyst.read("results", open=FOLDS)
        return len(made)

    before = queries()
    enrol(ledger, 7, 8)

    assert queries() == before


def test_every_interval_stays_within_the_range_of_its_measure_or_scale(ledger):
    for code, accuracy, fatigue in (("S1", 0.4, 2), ("S2", 1.0, 8)):
        for paradigm in ("nine", "wide"):
            ledger.add(ledger.run(code, paradigm=paradigm), accuracy, 9 * accuracy, auc=accuracy)
            ledger.rate(code, paradigm, fatigue)

    def ends(summary):
        return summary["ci_low"], summary["ci_high"]

    def first(table, **query):
        return ledger.items(table, **query)[0]

    means, asked = first("aggregates"), {"between": "paradigm"}
    assert ends(means["accuracy"]) == ends(means["auc"]) == ends(means["step_accuracy"]) == (0, 1)
    assert ends(means["symbols_per_minute_theoretical"]) == (
        0,
        pytest.approx(6.3 + 12.7062 * 2.7, 1e-5),
    )
    assert means["itr_experimental"]["ci_low"] == 0
    assert ends(first("comparisons", **asked)["levels"][0]) == (0, 1)
    assert ends(first("comparisons/chance")["accuracy"]) == (0, 1)
    assert ends(first("ratings", question="fatigue")["rating"]) == (1, 10)
    rated = first("comparisons", measure="rating", question="fatigue", **asked)
    assert ends(rated["levels"][0]) == (1, 10)
    html = Staff(ledger.study, "analyst").read("results", open="ratings")
    assert "0.0% to 100.0%" in html
    assert "1.00 to 10.00" in html


@pytest.mark.parametrize(
    ("word", "found"),
    [
        ("äpfel", ["ÄPFEL"]),
        ("straße", ["STRASSE"]),
        ("yes", ["yes"]),
        ("Yes", ["YES", "yes"]),
        ("ye", []),
    ],
)
def test_the_word_filter_ignores_capitals_unless_a_text_matches_exactly(ledger, word, found):
    for text in ("ÄPFEL", "STRASSE", "YES", "yes"):
        ledger.add("S1", 0.5, target_text=text)

    groups = ledger.items("aggregates", by="word", word=word)

    assert [one["group"]["word"] for one in groups] == found
    assert ledger.get("runs", word=word).json()["count"] == len(found)
    assert ("50.0%" in Staff(ledger.study).read("results", word=word)) == bool(found)


def test_a_reanalysis_is_compared_under_its_name(ledger):
    again = ledger.study.reanalyses.create(name="<SWLDA>")
    for number in range(3):
        run = ledger.add(f"S{number}", 0.5, mode="offline")
        ledger.add(run, 0.9, mode="offline", reanalysis=again)
    study_recount(study=ledger.study)

    html = Staff(ledger.study).read("results", by="reanalysis", reanalysis=again.pk)

    assert "original − “&lt;SWLDA&gt;”" in html
    assert f"reanalysis {again.pk}" not in html
