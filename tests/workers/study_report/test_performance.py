from dataclasses import asdict

import pandas as pd
import pytest
from scipy import stats

from p300.publication.parts import Cover
from p300.publication.writing import write_report
from p300.recordings.conduct import task_entries
from p300.recordings.records import FlashShown, Samples
from p300.simulation.session import simulate_run
from p300.simulation.subject import SimulatedSubject
from studyserver.pipeline.actions.curation import run_exclude
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.selectors import session_plan
from tests.support.run_files import CHANNELS, COPY, RATE_HZ
from tests.support.study_report import finished_study, material_of
from tests.support.tasks import KEYS, task_protocol
from workers.study_report import performance

SUMMARY = ["n", "mean", "sd", "ci_low", "ci_high"]
SPEED = "factor.speed"
OFFLINE = "cued-spelling-offline"


class Report:
    def __init__(self, lab, folder, **options):
        self._lab, self.folder = lab, folder
        write_report(folder, Cover("Title"), [performance.make(material_of(lab.study, **options))])
        self.page = (folder / "report.html").read_text(encoding="utf-8")
        assert "could not be drawn" not in self.page

    def table(self, name):
        return pd.read_csv(self.folder / f"tables/performance-{name}.csv")

    def api(self, route, **query):
        reply = self._lab.analyst.get(f"/api/v1/studies/{self._lab.study.slug}/{route}", query)
        assert reply.status_code == 200, reply.content
        return reply.json()["items"]


def weighted(rows, by):
    """Accuracy over all the selections of each group of rows."""
    sums = rows.assign(right=rows.accuracy * rows.n_selections).groupby(by)
    return sums.right.sum() / sums.n_selections.sum()


def assert_means(table, items, measure, place, field=None):
    own = table[table.measure == measure]
    assert len(own) == len(items) > 0
    for item in items:
        (row,) = own[
            (own[list(place)] == [item["group"][key] for key in place.values()]).all(axis=1)
        ][SUMMARY].values
        wanted = pd.Series(item[field or measure], dtype=float)[SUMMARY]
        assert row == pytest.approx(wanted.values, nan_ok=True)


@pytest.mark.long
def test_the_numbers_are_those_of_the_api_and_of_pandas_on_its_runs(queue, tmp_path):
    lab = finished_study(queue, n_subjects=5, visits=2)
    for run in StoredRun.objects.filter(session__subject__code="S05", stage="fast"):
        run_exclude(run=run, reason="Noise")
    queue.work()

    report = Report(lab, tmp_path / "whole")

    place = {"group": "arm", "condition": SPEED}
    means = report.api("results/aggregates", by=["arm", SPEED])
    by_visit = report.api("results/aggregates", by=["arm", SPEED, "visit"])
    for measure in ("accuracy", "itr_experimental"):
        assert_means(report.table(f"{OFFLINE}-means"), means, measure, place)
        visits = report.table(f"{OFFLINE}-visits-means")
        assert_means(visits, by_visit, measure, place | {"visit": "visit"})
    rated = report.api("results/ratings", by=["arm", SPEED], question="alert")
    assert_means(report.table("ratings-means"), rated, "alert", place, "rating")

    runs = pd.DataFrame(report.api("results/runs", stage_kind="test", mode="offline"))
    wanted = weighted(runs, ["subject", "stage"]).unstack()[["slow", "fast"]]
    table = report.table(f"{OFFLINE}-accuracy").set_index("subject")
    assert wanted.isna().values.sum() == 1
    assert table.loc[wanted.index].values[:, 1:].astype(float) == pytest.approx(
        wanted.values, nan_ok=True
    )
    control = wanted.loc[["S01", "S03", "S05"]]
    assert table.loc["Mean"].values[0].tolist() == pytest.approx(["control", *control.mean()])

    curves = pd.json_normalize(report.api("results/curves"), "points", ["subject"])
    points = weighted(curves[curves.basis == "held-out"], ["subject", "stage", "n_cycles"])
    drawn = report.table("cycles-held-out").set_index(["subject", "condition", "n_cycles"])
    accuracy = drawn[drawn.measure == "accuracy"].value
    assert accuracy.to_dict() == pytest.approx(points.to_dict())
    assert points.nunique() > 2

    asked = {"between": SPEED, "crossed": "arm", "measure": "itr_experimental"}
    (compared,) = report.api("results/comparisons", **asked)
    tests = report.table(f"{OFFLINE}-tests").query("measure == 'itr_experimental'")
    designed = [*compared["design"]["tests"], *compared["design"]["pairs"]]
    assert tests.p.tolist() == pytest.approx([one["p"] for one in designed if one["p"]])
    assert "speed × Arm" in tests.effect.tolist()
    assert "S05 (lacks" in report.page

    plain = Report(lab, tmp_path / "plain", groups=())
    rates = plain.table(f"{OFFLINE}-itr_experimental").iloc[:-1, 2:].dropna().values.T
    tests = plain.table(f"{OFFLINE}-tests").query("measure == 'itr_experimental'")
    assert tests.p.tolist() == pytest.approx(
        [stats.ttest_rel(*rates).pvalue, stats.wilcoxon(*rates).pvalue]
    )


@pytest.mark.long
def test_online_offline_an_oddball_and_a_reanalysis_are_kept_apart(lab, queue, tmp_path):
    assert "no performance to report" in Report(lab, tmp_path / "empty").page
    lab.start()
    lab.calibrate()
    queue.work()
    lab.record(COPY, model_file=lab.model_file())
    lab.end("finished")
    lab.protocol = protocol_create(
        study=lab.study, definition=task_protocol(KEYS).model_dump(mode="json")
    )
    lab.schedule()
    lab.start()
    (planned,) = session_plan(lab.session)
    run = simulate_run(planned, SimulatedSubject(channels=CHANNELS, rate_hz=RATE_HZ, seed=2))
    header, *_, end = lab.records(1)
    flashes = [FlashShown(**asdict(flash)) for flash in run.flashes]
    entries = task_entries(run.conduct)
    lab.send([header, Samples(0, 0.0, run.recording.samples_uv), *flashes, *entries, end])
    lab.end("finished")
    queue.work()

    report = Report(lab, tmp_path / "report", conditions=())

    for name, task, mode, measure in [
        ("cued-spelling-online", "cued", "online", "itr_experimental"),
        (OFFLINE, "cued", "offline", "itr_experimental"),
        ("plain-oddball-offline", "oddball", "offline", "hit_rate"),
    ]:
        items = report.api("results/aggregates", mode=mode)
        (item,) = [one for one in items if one["group"]["task"] == task]
        table = report.table(f"{name}-subjects")
        assert table[measure].tolist() == pytest.approx([item[measure]["mean"]] * 2)

    early = reanalysis_start(study=lab.study, name="Early", stopping={"rule": "bayes"})
    queue.work()
    again = Report(lab, tmp_path / "again", conditions=(), reanalysis=early.pk)
    items = again.api("results/aggregates", reanalysis=early.pk)
    cued = [one for one in items if one["group"]["task"] == "cued"]
    assert_means(again.table(f"{OFFLINE}-means"), cued, "itr_experimental", {})
    assert "online" not in " ".join(one.name for one in again.folder.glob("*/*"))
