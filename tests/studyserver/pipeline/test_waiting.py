"""False selections on the server. The figures are made up."""

import pytest

from p300.analysis.figures import SelectionFigures, stage_figures
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.run_results.services import result_store
from tests.support.idling import IDLE, idling
from tests.support.results import checked_run, spell
from tests.support.staff import Staff
from tests.support.study_report import material_of
from workers.study_report.performance.results import blocks


def rest(lab, position, symbols, period_s):
    effort = {"flashes_used": 6, "cycles_used": 1, "n_steps": 1, "flashing_s": 5}
    unknown = dict.fromkeys(("target", "correct", "steps_right", "confidence"))
    periods = [
        SelectionFigures(selection=number, symbol=symbol, total_s=period_s, **effort, **unknown)
        for number, symbol in enumerate(symbols, 1)
    ]
    figures = stage_figures(idling(IDLE).stages[-1], periods, (), 9)
    run = checked_run(lab, position, stage_kind="idle")
    result_store(run=run, basis=RunResult.Basis.LIVE, figures=figures, model=None)


def test_false_selections_are_pooled_over_their_minutes_and_apart_from_spelling(lab):
    lab.start()
    lab.session.refresh_from_db()
    spell(checked_run(lab, 1))
    rest(lab, 2, ["A", "B", "C"], 20)
    rest(lab, 3, [None] * 6, 30)

    table = lab.analyst.get(f"/api/v1/studies/{lab.study.slug}/results/aggregates").json()

    cued, idle = table["items"]
    assert (cued["accuracy"]["mean"], cued["false_selections_per_minute"]["mean"]) == (1, None)
    assert (idle["group"]["task"], idle["accuracy"]["mean"]) == ("idle", None)
    assert idle["false_selections_per_minute"]["mean"] == pytest.approx(3 / 4)
    assert (idle["false_selections"]["mean"], idle["idle_s"]["mean"]) == (1.5, 120)
    assert table["left_out"] == []
    staff = Staff(lab.study)
    assert "false selections/min: 3 in 60 s" in staff.read("session", lab.session.pk)
    assert "0.75" in staff.read("results", measure="false_selections_per_minute")
    parts = list(blocks(material_of(lab.study)))
    [means] = [one for one in parts if getattr(one, "name", "") == "performance-Idle, online-means"]
    assert "False selections/min" in repr(means)
