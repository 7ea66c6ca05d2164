"""Each figure says which doubtful runs it includes, and which unlike conditions it pools."""

import html
import re

import pytest

from studyserver.access.audit.models import AuditEntry
from studyserver.pipeline.run_results.models import RunResult
from studyserver.planning.protocols.services import protocol_create
from studyserver.transfer.exports.selectors import runs_left_out
from tests.studyserver.reporting.group_statistics.conftest import csv_rows
from tests.support.run_files import small_protocol
from tests.support.staff import Staff

COUNTS = ("n_badly_timed", "n_replay_differs", "n_interrupted")
SLOWER = {"on_s": 0.2, "off_s": 0.2}


def counts(item):
    return tuple(int(item[name]) for name in COUNTS)


def pooled(item):
    return {one["factor"]: one["levels"] for one in item["pooled"]}


def accuracies(ledger, **query):
    return [round(one["accuracy"]["mean"], 3) for one in ledger.items("aggregates", **query)]


def click(staff, page, text):
    (address,) = re.findall(rf'href="([^"]*)">{text}</a>', page)
    return staff.get(staff.url("results") + "?" + html.unescape(address).partition("?")[2]).text


def set_rules(staff, *rules):
    ticks = {f"leave_out_{rule}": "on" for rule in rules}
    staff.submit("settings", title=staff.study.title, time_zone=staff.study.time_zone, **ticks)


@pytest.fixture
def doubtful(ledger):
    """S1 spelled 80% of ten letters, and neither letter of a late run that was broken off."""
    ledger.add("S1", 0.8)
    ledger.add(ledger.run("S1", badly_timed=True, outcome="interrupted"), 0.0, n_selections=2)
    return ledger


def test_every_table_counts_the_doubtful_runs_of_the_subjects_in_it(doubtful):
    doubtful.add(doubtful.run("S2", replay_agrees=False), 0.5)
    doubtful.add(doubtful.run("S1", paradigm="wide"), 0.5)
    doubtful.add(doubtful.run("pilot", badly_timed=True), 0.5)
    doubtful.rate("S1", "nine", 3)

    for table in ("aggregates", "comparisons/chance"):
        assert list(map(counts, doubtful.items(table, by="paradigm"))) == [(1, 1, 1), (0, 0, 0)]
    (comparison,) = doubtful.items("comparisons", between="paradigm")
    assert list(map(counts, comparison["levels"])) == [(1, 0, 1), (0, 0, 0)]
    assert counts(doubtful.items("ratings")[0]["performance"][0]) == (1, 0, 1)
    assert counts(csv_rows(doubtful.get("aggregates", format="csv"))[0]) == (1, 1, 1)
    for table in ("comparisons/chance", "comparisons", "ratings"):
        query = {"between": "paradigm"} if table == "comparisons" else {}
        assert (
            b"1 run flagged as badly timed" in doubtful.get(table, format="csv", **query).getvalue()
        )


def test_the_pages_name_doubtful_runs_and_filters_drop_them(doubtful):
    staff = Staff(doubtful.study, "analyst")
    assert accuracies(doubtful) == accuracies(doubtful, replay_differs=False) == [0.667]
    assert (
        accuracies(doubtful, badly_timed=False) == accuracies(doubtful, outcome="complete") == [0.8]
    )
    assert [one["accuracy"] for one in doubtful.items("runs", badly_timed=True)] == [0]

    said = "Includes 1 run flagged as badly timed and 1 interrupted run."
    assert said in staff.read("overview")
    page = staff.read("results")
    assert said in page
    without = click(staff, page, "Show without them")
    assert "80.0%" in without
    assert said not in without


@pytest.mark.parametrize("rule", ["badly_timed", "interrupted"])
def test_a_rule_leaves_runs_out_and_says_so_until_it_is_turned_off(doubtful, queue, rule):
    staff, study, reason = Staff(doubtful.study), doubtful.study, rule.replace("_", "-")
    words, badge = rule.replace("_", " "), "Left out by the study's rule"
    label = f"{words.capitalize()}, which the study's rule leaves out"
    first = doubtful.get("aggregates").json()

    set_rules(staff, rule)

    page = html.unescape(staff.read("results"))
    assert f"leave out {words} runs from off to on" in AuditEntry.objects.first().what
    assert "80.0%" in page
    assert label in page
    assert doubtful.left_out("aggregates") == {(reason, "results"): 1}
    assert [one["left_out"] for one in doubtful.items("runs", left_out=True)] == [reason]
    assert runs_left_out(study, study.subjects.all()) == {label: 1}
    assert badge in staff.read("session", doubtful.session("S1").pk)

    set_rules(staff)

    assert f"leave out {words} runs from on to off" in AuditEntry.objects.first().what
    assert doubtful.get("aggregates").json() == first
    assert badge not in staff.read("session", doubtful.session("S1").pk)


def test_an_interrupted_attempt_that_was_repeated_keeps_that_reason(ledger, queue):
    ledger.add(ledger.run("S1", position=1, outcome="interrupted"), 0.0)
    ledger.add(ledger.run("S1", position=1), 1.0)

    set_rules(Staff(ledger.study), "interrupted")

    assert ledger.left_out("aggregates") == {("repeated", "results"): 1}


def spell_under(ledger, code, accuracy, **changes):
    ledger.protocol = protocol_create(study=ledger.study, definition=small_protocol(**changes))
    ledger.add(code, accuracy)
    ledger.rate(code, "nine", 3)


def test_protocols_that_share_a_paradigms_name_are_named_and_split_in_one_click(ledger):
    spell_under(ledger, "S1", 0.9, name="first")
    spell_under(ledger, "S2", 0.5, name="second")
    staff, said = Staff(ledger.study, "analyst"), "Pools the protocols first and second."

    for table in ("aggregates", "comparisons/chance", "ratings"):
        assert pooled(ledger.items(table, by="paradigm")[0]) == {"protocol": ["first", "second"]}
        assert pooled(ledger.items(table, by="paradigm,protocol")[0]) == {}
    page = staff.read("results")
    assert said in page
    assert said in staff.read("questionnaire", ledger.study.questionnaires.get().pk)
    from_overview = click(staff, staff.read("overview"), "split by protocol")
    for split in (click(staff, page, "Split by protocol"), from_overview):
        assert ("90.0%" in split, "50.0%" in split, said in split) == (True, True, False)


def test_versions_are_named_only_if_they_differ_in_what_was_done(ledger):
    ledger.add("S1", 0.9)
    spell_under(ledger, "S2", 0.9, title="A better title")
    assert ledger.items("aggregates")[0]["warning"] == ""

    spell_under(ledger, "S3", 0.5, timing=SLOWER)

    said = "Pools the protocol versions 1, 2 and 3, which differ in timing."
    assert ledger.items("aggregates")[0]["warning"] == said


def test_stages_methods_and_stopping_rules_that_differ_are_named(ledger):
    calibration, _, usual = small_protocol()["stages"][1:4]
    changes = {"a": {}, "b": {"texts": ["BAD"]}, "c": {"cycles": 2, "timing": SLOWER}}
    stages = [usual | {"name": name} | own for name, own in changes.items()]
    definition = small_protocol(stages=[calibration, *stages])
    ledger.protocol = protocol_create(study=ledger.study, definition=definition)
    for stage in "ab":
        ledger.add(ledger.run("S1", stage=stage), 1.0)
    assert pooled(ledger.items("aggregates")[0]) == {}

    ledger.add(ledger.run("S1", stage="c"), 0.4, method="swlda", stopping_rule="bayes")

    (found,) = ledger.items("aggregates")
    assert list(pooled(found)) == ["method", "stopping_rule", "stage"]
    assert "stages a, b and c, which differ in cycles and timing" in found["warning"]


def test_offline_says_that_it_pools_tests_with_rescored_runs_and_can_be_filtered(ledger):
    for kind, accuracy in (("test", 0.9), ("copy-spelling", 0.7)):
        ledger.add(ledger.run("S1", stage=f"The {kind}", stage_kind=kind), accuracy, mode="offline")
    staff = Staff(ledger.study, "analyst")

    assert accuracies(ledger, by="stage_kind") == [0.7, 0.9]
    for page in ("results", "overview"):
        assert "Pools test runs with online runs that were scored again." in staff.read(page)
    for query in ({"stage": "The test"}, {"stage_kind": "test"}):
        assert "<strong>90.0%" in staff.read("results", **query)
        (row,) = csv_rows(staff.get(staff.url("results"), query | {"download": "aggregates"}))
        assert (row["accuracy_mean"], row["warning"]) == ("0.9", "")


def test_a_table_is_out_of_date_only_if_a_result_behind_it_is(ledger):
    ledger.add("S1", 0.9)
    ledger.add("pilot", 0.9, out_of_date=True)
    ledger.add("S2", 0.9, out_of_date=True)

    for table in ("aggregates", "comparisons", "comparisons/chance", "ratings"):
        query = {"between": "paradigm"} if table == "comparisons" else {}
        assert ledger.get(table, **query).json()["out_of_date"] is True
        assert ledger.get(table, subject="S1", **query).json()["out_of_date"] is False
    assert csv_rows(ledger.get("aggregates", format="csv"))[0]["out_of_date"] == "TRUE"
    RunResult.objects.filter(left_out="").update(out_of_date=False)
    assert ledger.get("aggregates").json()["out_of_date"] is False
