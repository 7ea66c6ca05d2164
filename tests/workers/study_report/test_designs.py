"""Whole reports of the less usual designs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols

from studyserver.planning.attributes.services import attribute_create, values_set
from studyserver.reporting.study_reports.options import ReportOptions
from tests.support.run_files import CALIBRATION
from tests.support.study_report import finished_study, material_of, two_speeds
from workers.study_report import methods, performance
from workers.study_report.making import report_write

OFFLINE = "performance-cued-spelling-offline"


def three_speeds():
    definition = two_speeds()
    _, slow, fast = definition["stages"]
    timing = fast["timing"] | {"off_s": 0.125}
    definition["stages"].append(
        slow | {"name": "medium", "levels": {"speed": "medium"}, "timing": timing}
    )
    definition["factors"][0]["levels"].append("medium")
    return definition | {"questionnaires": []}


def table_of(study, name, **options):
    blocks = performance.make(material_of(study, **options)).blocks
    table = next(one for one in blocks if getattr(one, "name", "").endswith(name))
    keys = [getattr(column, "key", column) for column in table.columns]
    return pd.DataFrame(table.rows, columns=keys)


@pytest.mark.long
def test_three_factors_a_covariate_and_three_conditions(queue, tmp_path):
    study = finished_study(queue, n_subjects=6, definition=three_speeds()).study
    site = attribute_create(
        study=study, name="Site", kind="choice", choices=["N", "S"], for_analysts=True, actor="x"
    )
    for at, subject in enumerate(study.subjects.order_by("code")):
        values_set(subject=subject, values={site: "NNSSSN"[at]}, actor="x")

    options = ReportOptions(groups=("arm", "Site"), covariate="Age")
    assert report_write(study, options, tmp_path, lambda *_: None).failures == []

    tests = pd.read_csv(tmp_path / f"tables/{OFFLINE}-tests.csv")
    tests = tests.query("measure == 'itr_experimental' and design == 'speed × Arm'")
    rates = pd.read_csv(tmp_path / f"tables/{OFFLINE}-itr_experimental.csv")
    rates = rates[rates.subject != "Mean"].set_index("subject").sort_index()
    rates = rates.filter(like="itr_experimental")
    frame = {"rate": rates.mean(axis=1), "age": 20 + 7 * np.arange(6), "arm": [0, 1] * 3}
    fit = ols("rate ~ arm + age", pd.DataFrame(frame)).fit()
    found = tests.set_index("effect")
    assert found.p_classical["Arm"] == pytest.approx(fit.pvalues["arm"])
    assert found.difference["Age"] == pytest.approx(fit.params["age"])
    text = (tmp_path / "methods.md").read_text(encoding="utf-8")
    assert "two factors at a time" in text
    assert "adjusted for Age" in text
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "by Arm × Site" in page

    ranked = table_of(study, "-tests", groups=()).query("symbol in ('χ²', 'W+')")
    row = ranked.query("symbol == 'χ²'").iloc[-1]
    assert row.statistic == pytest.approx(stats.friedmanchisquare(*rates.values.T).statistic)
    assert (ranked.size_ci_low < ranked.size_ci_high).all()
    assert all("95% CI" in result for result in ranked.result)


def test_calibration_alone_is_reported_as_cross_validated(lab, queue):
    lab.start()
    lab.record(CALIBRATION)
    lab.record(CALIBRATION + 1)
    lab.end("aborted")
    queue.work()

    said = " ".join(
        str(getattr(block, "text", block))
        for section in (performance, methods)
        for block in section.make(material_of(lab.study)).blocks
    )
    assert "Only calibration runs have results" in said
    assert "come from 2 runs scored offline by cross-validation." in said
    runs = lab.analyst.get(f"/api/v1/studies/{lab.study.slug}/results/runs").json()["items"]
    accuracy = table_of(lab.study, "-subjects").iloc[0].accuracy
    assert accuracy == pytest.approx(np.mean([run["accuracy"] for run in runs]))
