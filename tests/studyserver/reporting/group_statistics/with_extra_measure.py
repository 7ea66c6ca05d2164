"""Run by `test_measures.py`, in a process whose table of measures has the row `cycles` too."""

import pytest

from p300.analysis.figures import RunFigures
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import result_store
from tests.studyserver.reporting.group_statistics.conftest import csv_rows, without_tallies
from tests.support.staff import Staff


@pytest.fixture
def spelled(ledger):
    """A pools to (1 × 2 + 3 × 6) / 4 = 5 cycles, and B has 9."""
    for code, position, n, cycles in [("A", 1, 1, 2.0), ("A", 2, 3, 6.0), ("B", 1, 5, 9.0)]:
        texts = {"target_text": "X" * n, "spelled_text": "X" * n, "selections": []}
        figures = RunFigures(**texts, n_selections=n, n_symbols=9, accuracy=1.0, cycles=cycles)
        run = ledger.run(code, position=position)
        result_store(run=run, basis=RunResult.Basis.LIVE, figures=figures, model=None)
    return ledger


def test_runs_have_it_in_json_in_csv_and_in_the_schema(spelled, client):
    schemas = client.get("/api/v1/openapi.json").json()["components"]["schemas"]

    assert [run["cycles"] for run in spelled.items("runs")] == [2, 6, 9]
    assert [float(row["cycles"]) for row in csv_rows(spelled.get("runs", format="csv"))] == [
        2,
        6,
        9,
    ]
    assert schemas["RunFigures"]["properties"]["cycles"]["description"].startswith("The mean")


@pytest.mark.parametrize("tallied", [True, False], ids=["tallies", "results"])
def test_it_is_pooled_by_its_rule(spelled, monkeypatch, tallied):
    if not tallied:
        without_tallies(monkeypatch)
    (group,) = spelled.items("aggregates")
    (row,) = csv_rows(spelled.get("aggregates", format="csv"))

    assert (group["cycles"]["n"], group["cycles"]["mean"], float(row["cycles_mean"])) == (2, 7, 7)


def test_it_can_be_compared(spelled):
    spelled.add(spelled.run("A", paradigm="wide"), 1.0, cycles=1.0)
    spelled.add(spelled.run("B", paradigm="wide"), 1.0, cycles=3.0)

    (comparison,) = spelled.items("comparisons", between="paradigm", measure="cycles")

    assert comparison["pairs"][0]["mean_difference"] == 5


def test_the_results_page_shows_its_label_style_and_range(spelled):
    page = Staff(spelled.study, "analyst").read("results", measure="cycles")

    assert "Cycles per selection by paradigm" in page
    assert "<strong>7.0000</strong>" in page
    assert "0 to 40.0000" in page
