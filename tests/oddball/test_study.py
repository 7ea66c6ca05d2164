"""The client against the real server, over HTTP."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from django.core.files.storage import default_storage

import oddball
from p300.recordings.records import End, Note
from p300.recordings.runfile import read_run_file
from studyserver.access.studies.services import analyst_token_create
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.attributes.services import attribute_create, values_set
from tests.support.python_guide import TO_A_FIGURE
from tests.support.results import checked_run, new_subject, spell
from tests.support.run_files import CALIBRATION, FREE, PRACTICE
from tests.support.server import calibrated, lab, queue, refusal, sha256

__all__ = ["calibrated", "lab", "queue"]
LEFT_OUT = (404, "run-left-out")


@pytest.fixture
def study(lab, live_server, monkeypatch, tmp_path):
    token = analyst_token_create(study=lab.study, label="Notebook")[1]
    monkeypatch.setenv("ODDBALL_URL", live_server.url)
    monkeypatch.setenv("ODDBALL_TOKEN", token)
    monkeypatch.setenv("ODDBALL_CACHE_DIR", str(tmp_path))
    with oddball.connect(live_server.url, token) as study:
        yield study


def give_group(lab, level):
    made = {"kind": "choice", "choices": ["NA", "1"], "for_analysts": True, "actor": "tests"}
    group = attribute_create(study=lab.study, name="cohort", **made)
    values_set(subject=lab.subject, values={group: level}, actor="tests")


def test_results_have_every_page_once_and_keep_their_types(lab, study, monkeypatch):
    new_subject(lab, "007")
    give_group(lab, "NA")
    texts = ["NA", "1", "007", "=1", "12"]
    for position, text in enumerate(texts, 1):
        spell(checked_run(lab, position), text)
    monkeypatch.setattr("oddball.study.PAGE_ITEMS", 2)

    runs = study.results("runs", mode="online", cohort="NA")

    assert runs.target_text.tolist() == texts
    assert {*runs.subject, *runs.cohort} == {"007", "NA"}
    types = runs.dtypes[["visit", "accuracy", "auc", "simulated", "model_id"]].map(str).tolist()
    assert types == ["int64", "float64", "float64", "bool", "Int64"]
    none = study.results("runs", subject="S01&subject=007")
    assert none.empty and none.dtypes.to_dict() == runs.dtypes.to_dict()
    assert study.results("runs", word=["007", "1"], simulated=True).position.tolist() == [3, 2]
    assert study.results("sessions").started_at.dt.tz is not None
    table = study.results("aggregates", by="cohort")
    assert (table.cohort.tolist(), table.accuracy_mean.tolist()) == (["NA"], [1])
    with pytest.raises(oddball.InputError, match="Did you mean 'runs'"):
        study.results("run")
    with pytest.raises(oddball.InputError, match="'subjet' is no filter of runs"):
        study.results("runs", subjet="007")
    with pytest.raises(oddball.InputError, match="'online' or 'offline'"):
        study.results("runs", mode="live")

    read = study._transport.json

    def read_while_rows_come_and_go(path, query=None):
        page = read(path, query)
        if query and "after" not in query:
            StoredRun.objects.get(position=1).results.all().delete()
            spell(checked_run(lab, 6), "NEW")
        return page

    monkeypatch.setattr(study._transport, "json", read_while_rows_come_and_go)
    assert study.results("runs").target_text.tolist() == [*texts, "NEW"]


def test_epochs_are_of_the_runs_that_count_and_are_downloaded_once(
    calibrated, study, queue, tmp_path
):
    lab = calibrated
    give_group(lab, "1")
    lab.record(PRACTICE)
    *records, _ = lab.records(FREE, model_file=lab.model_file())
    free = lab.send([*records, Note(text="Zebedee"), End(outcome="complete", reason="Zebedee")])
    queue.work()
    StoredRun.objects.filter(position=CALIBRATION).update(excluded_reason="Zebedee dozed.")
    downloads = lab.study.audit_entries.filter(kind="export", actor="the token 'Notebook'")

    epochs = study.epochs(subject="S01")

    facts = epochs.metadata[["subject", "position", "cohort", "simulated"]].drop_duplicates()
    assert facts.to_numpy().tolist() == [["S01", 3, "1", True]]
    assert "".join(epochs.metadata.groupby("selection").target.first()) == "CHIEF"
    assert (len(epochs), downloads.count()) == (240, 2)
    assert np.array_equal(study.epochs(cohort="1").get_data(), epochs.get_data())
    assert downloads.count() == 2
    for path in tmp_path.glob("run-cache/*"):
        path.write_bytes(path.read_bytes()[:-1])
    assert np.array_equal(study.epochs().get_data(), epochs.get_data())
    assert downloads.count() == 4
    with pytest.raises(oddball.InputError, match="only of the runs that count"):
        study.epochs(left_out=True)
    assert set(study.epochs(stage_kind="practice").metadata.position) == {PRACTICE}
    lab.intend(free, "FIG")
    targets = study.epochs(run_id=free.pk).metadata.groupby("selection").target.first()
    assert "".join(targets) == "FIG"
    with pytest.raises(oddball.InputError, match="for subject=S1"):
        study.epochs(subject=["S01", "S1"])

    address = f"/api/v1/studies/spelling/recordings/{free.pk}/file"
    reply = lab.analyst.get(address)
    content = reply.getvalue()
    assert reply["Oddball-SHA256"] == sha256(content)
    assert b"Zebedee" not in content and not read_run_file(io.BytesIO(content), "run").models
    (excluded,) = study.results("recordings", left_out=True).run_id
    assert refusal(lab.analyst.get(address.replace(str(free.pk), excluded))) == LEFT_OUT
    lab.study.subjects.update(pilot=True)
    assert refusal(lab.analyst.get(address)) == LEFT_OUT
    lab.study.subjects.update(pilot=False)
    default_storage.delete(free.file_name)
    assert refusal(lab.analyst.get(address)) == (409, "file-lost")
    StoredRun.objects.filter(pk=free.pk).update(state="withheld")
    assert refusal(lab.analyst.get(address)) == (404, "unknown-run")
    assert str(free.pk) not in set(study.results("recordings", left_out=[False, True]).run_id)


@pytest.mark.long
def test_the_guides_example_goes_from_a_token_to_a_figure(lab, study, queue, tmp_path, monkeypatch):
    for seed, code in enumerate(("S02", "S03")):
        new_subject(lab, code)
        lab.calibrate(seed=seed)
        lab.end("finished")
    queue.work()
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")

    exec(TO_A_FIGURE, made := {})

    plt.close(made["figure"])
    assert plt.imread("grand-average.png").std() > 0
    assert made["title"].endswith("2 subjects (simulated)")
    erps = study.results("erps", subject="S03").query("channel == 'Pz'")
    wave = made["averages"]["target"][1]
    ours_uv = np.interp(erps.time_ms / 1000, wave.times, 1e6 * wave.data[0])
    assert np.abs(ours_uv - erps.target_uv).max() < 0.1 * erps.target_uv.max()
    for kind in study.kinds:
        needed = {"between": "paradigm"} if kind == "comparisons" else {}
        assert len(study.results(kind, **needed).columns) > 3, kind
    assert set(study.results("curves").n_cycles) == set(range(1, 9))


@pytest.mark.long
def test_a_report_is_waited_for_and_unpacked(study, queue, tmp_path, monkeypatch):
    monkeypatch.setattr("oddball.report.sleep", lambda _: queue.work())
    with pytest.raises(oddball.ServerError, match="still queued"):
        study.report(tmp_path / "paper", timeout_s=0)
    with pytest.raises(oddball.InputError, match="colour"):
        study.report(tmp_path / "paper", colour="red")

    page = study.report(tmp_path / "paper")

    assert "Spelling" in page.read_text(encoding="utf-8")
    with pytest.raises(oddball.InputError, match="not an empty folder"):
        study.report(tmp_path / "paper")
