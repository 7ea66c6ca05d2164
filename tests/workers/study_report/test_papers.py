"""Each paper's preset, renamed and shortened, from its runs to its section of the report."""

from statistics import fmean

import numpy as np
import pandas as pd
import pytest

from p300.analysis.session import Analyses
from p300.publication.drawing import render
from p300.publication.parts import Cover, Figure, Note, Table, columns_of
from p300.publication.writing import write_report
from studyserver.pipeline.actions.curation import run_exclude
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.session_analyses.models import SessionAnalysis
from tests.support.paper_studies import paper_study, shortened
from tests.support.study_report import material_of
from workers.study_report import papers

pytestmark = pytest.mark.long


def report_of(lab, *, draw=True, **options):
    """The one section's tables and figures as rows by name, and its notes."""
    (section,) = papers.make(material_of(lab.study, **options))
    found, notes = {}, []
    for block in section.blocks:
        if isinstance(block, Note):
            notes.append(block.text)
        if draw and isinstance(block, Figure):
            with render(block) as drawn:
                assert drawn.axes[0].has_data()
        if isinstance(block, Figure | Table):
            keys = [column.key for column in columns_of(block)]
            found[block.name] = [dict(zip(keys, row, strict=True)) for row in block.rows]
    return found, notes


def where(rows, **wanted):
    return [row for row in rows if wanted.items() <= row.items()]


def mean_y(rows, start_ms=250, end_ms=500, **wanted):
    """The mean curve's average over a window."""
    own = where(rows, subject=None, **wanted)
    return fmean(row["y"] for row in own if start_ms <= row["x"] <= end_ms)


def selections(**filters):
    results = RunResult.objects.filter(**filters).order_by("pk")
    return [one for result in results for one in result.selections]


def test_kaplans_tables_hold_no_training_fit_and_the_papers_times(queue):
    stages = {
        "calibration": {"texts": ["NATURE", "BRAIN"], "cycles": 5},
        "offline test": {"texts": ["MAT"], "cycles": 5},
        "5 cycles": {"texts": ["ON"]},
    }
    found, notes = report_of(paper_study(queue, [shortened("brain", stages)]))

    assert notes == []
    assert {row["basis"] for row in found["kaplan-table-1"]} == {"cross-validated", "held-out"}
    (last,) = where(found["kaplan-table-1"], stage="offline test", cycles=5)
    stored = RunResult.objects.get(stage="offline test")
    assert last["spelled: Whole window"] == stored.spelled_text
    assert last["accuracy: Whole window"] == pytest.approx(stored.accuracy)
    assert {"accuracy: N1", "accuracy: P300"} < set(last)
    (online,) = where(found["kaplan-table-2"], decided="online")
    assert online["flashing_s"] == pytest.approx(11.25, abs=0.02)
    positive = found["kaplan-figure-2"][0]["panel"]
    target, other = (
        mean_y(found["kaplan-figure-2"], panel=positive, curve=kind)
        for kind in ("Target", "Non-target")
    )
    assert target > other + 1


def test_fazel_rezais_table_and_regions_count_what_the_station_decided(queue):
    calibration, spelling = {"texts": ["QUI", "CKB"], "cycles": 2}, {"repeats": 1, "cycles": 1}
    stages = {
        f"{paradigm}: {name}": own
        for paradigm in ("single-character", "regions-alphabetic")
        for name, own in (("calibration", calibration), ("copy", spelling))
    }
    protocol = shortened("water-lucas", stages)

    found, notes = report_of(paper_study(queue, [protocol], [protocol]))

    first, second, mean, _ = found["fazel-rezai-table-2-symbols"]
    for result in RunResult.objects.filter(mode="online", session__subject__code="S02"):
        assert second[f"{result.paradigm}, {result.target_text}"] == pytest.approx(result.accuracy)
    cell = "regions-alphabetic, all words"
    assert mean[cell] == pytest.approx((first[cell] + second[cell]) / 2)
    assert found["fazel-rezai-table-2-steps"][2][cell] >= mean[cell]
    regions = found["fazel-rezai-regions-regions-alphabetic"]
    # In the alphabet's regions: A E C A, then L, then T R U S, then W.
    assert [row["n_symbols"] for row in regions] == [8, 2, 8, 2, 0, 0, 0]
    assert sum(row["wrong_symbols"] for row in regions) == round(20 * (1 - mean[cell])) > 0
    wrong = sum(not one["correct"] for one in selections(mode="online"))
    assert sum(row["errors"] for row in found["fazel-rezai-adjacency"]) == wrong
    assert notes == []


def test_errors_by_region_are_written_and_follow_a_reanalysis_and_an_exclusion(queue, tmp_path):
    drawn = {"random": {"runs": 1, "length": 6}, "cycles": 2}
    protocol = shortened("region-errors", {"calibration": drawn, "copy": drawn})

    lab = paper_study(queue, [protocol])

    write_report(tmp_path, Cover("Regions", simulated=True), papers.make(material_of(lab.study)))

    written = pd.read_csv(tmp_path / "tables" / "fazel-rezai-figure-7-regions.csv")
    assert written["simulated"].all()
    aimed = [int(one["target"][0]) for one in selections(mode="online")]
    counts = written["n_symbols"].tolist()
    assert counts == [aimed.count(region) for region in range(1, 8)]
    one_cycle = {"rule": "fixed", "max_cycles": 1}
    again = reanalysis_start(study=lab.study, name="Short", stopping=one_cycle)
    queue.work()
    found, notes = report_of(lab, draw=False, reanalysis=again.pk)
    stored = RunResult.everything.get(reanalysis=again, stage_kind="copy-spelling")
    (row,) = found["fazel-rezai-table-2-symbols"]
    assert (row["regions, all words"], notes) == (stored.accuracy, [papers.REANALYSED])
    run_exclude(run=stored.run, reason="Asleep")
    assert report_of(lab) == ({}, ["There are no results yet of a test or of copy spelling."])


def test_chens_maps_pool_the_offline_and_online_visits(queue):
    words = {"texts": ["YES", "NO", "END"], "repeats": 1, "cycles": 10}
    offline = shortened("yes-no-end-offline", {"assigned": words})
    online = shortened("yes-no-end", {"calibration": words, "assigned": {"texts": ["YES", "NO"]}})
    four = shortened("yes-no-pass-end", {"calibration": words | {"texts": ["YES", "NO", "PASS"]}})
    lab = paper_study(queue, [offline, online], [offline, four], strength=1)

    found, _ = report_of(lab, draw=False)

    assert [row["n"] for row in found["chen-table-5-1"]] == [1] * 12
    SessionAnalysis.objects.filter(session__protocol__name=four["name"]).delete()
    found, notes = report_of(lab)
    assert "Sessions with no stored analyses: 1." in notes[0]
    for code, is_one_visit in (("S01", False), ("S02", True)):
        stored = SessionAnalysis.objects.filter(session__subject__code=code).order_by("pk")[0]
        own = Analyses.model_validate_json(stored.content).results.bootstrap.maps
        pooled = [row["reached"] for row in where(found["chen-maps"], subject=code)]
        alone = np.ravel([one.reached for one in own.values()])
        assert np.allclose(pooled, alone) == is_one_visit
    bars, live = found["chen-figure-4-12-online"], selections(mode="online")
    taken = [bar["cycles"] for bar in bars for _ in range(bar["n_selections"])]
    assert taken == sorted(one["cycles_used"] for one in live)
    assert sum(bar["n_right"] for bar in bars) == sum(one["correct"] for one in live)
    for word in words["texts"]:
        target, other = (
            mean_y(found["chen-figure-4-2"], panel=word, curve=kind)
            for kind in ("Target", "Non-target")
        )
        assert target > other
    assert len(where(found["chen-table-4-1"], subject="Mean")) == 6


def test_serbys_figure_2_shows_the_targets_row_and_column(queue):
    stages = {
        "calibration": {"cycles": 12},
        "short": {"random": {"runs": 1}, "cycles": 6},
        "online": {"texts": ["WO"], "cycles": 4},
    }
    protocol = shortened("rows-then-columns", stages)

    found, notes = report_of(paper_study(queue, [protocol], [protocol], strength=3))

    waves = found["serby-figure-2"]
    for panel in {row["panel"] for row in waves}:
        largest = max("123456", key=lambda line: mean_y(waves, panel=panel, curve=line))
        assert panel.endswith(f"the target is in {largest}")
    assert [row["method"] for row in found["serby-table-3"]] == ["matched-ml", "ica-matched"]
    online = RunResult.objects.get(mode="online", session__subject__code="S01")
    assert found["serby-table-4-online"][0]["symbols_per_minute"] == pytest.approx(
        online.symbols_per_minute_theoretical
    )
    fixed = where(found["serby-figures-6-7"], subject=None, curve="Fixed number of cycles")
    assert [row["x"] for row in fixed[:3]] == [1, 2, 3]
    assert all("Wilcoxon" in note or "subject" in note for note in notes)


def test_tomas_table_1_and_the_targets_wave(queue):
    protocol = shortened("hamming", {"A at": {}, "copy": {"random": {"length": 1}, "cycles": 3}})

    found, notes = report_of(paper_study(queue, [protocol], [protocol], strength=3))

    for name in ("hamming", "row-column"):
        stored = selections(paradigm=name, stage_kind="test")
        assert [
            (row[f"{name}: detected"], row[f"{name}: cycles"]) for row in found["toma-table-1"]
        ] == [
            (one["symbol"], one["cycles_used"]) if one["symbol"] else ("not detected", None)
            for one in stored
        ]
    waves, panel = found["toma-figures-3-4"], "hamming: target A, n = 2"
    assert max("ABCDEFGHI", key=lambda one: mean_y(waves, panel=panel, curve=one)) == "A"
    assert len(where(found["toma-figures-7-8"], panel=panel)) == 9 * 10
    assert notes == []
