"""The demo with two simulated subjects. With --installed, another install's demo with one."""

import io
import re
import stat
from pathlib import Path

import pandas as pd
import pytest

from tests.support import coordinator
from tests.support.browser import admin_page
from tests.support.exports import check_export
from tests.support.stack import SCRIPTS, Demo

pytestmark = pytest.mark.long

GUIDE = Path(__file__).parents[2] / "docs" / "analyst" / "README.md"


@pytest.fixture(scope="module")
def codes(pytestconfig):
    return ["SIM-01"] if pytestconfig.getoption("installed") else ["SIM-01", "SIM-02"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory, pytestconfig, codes):
    installed = pytestconfig.getoption("installed")
    scripts = Path(installed) / "bin" if installed else SCRIPTS
    with Demo(
        tmp_path_factory.mktemp("demo"), f"--subjects={len(codes)}", scripts=scripts
    ) as running:
        running.finished()
        yield running


@pytest.fixture
def page(demo):
    access = demo.finished()
    with admin_page(access["url"], access["admin_user"], access["admin_password"]) as logged_in:
        yield logged_in


def test_demo_json_has_the_four_keys_and_is_its_owners_alone(demo):
    assert set(demo.finished()) == {"url", "admin_user", "admin_password", "analyst_token"}
    assert stat.S_IMODE((demo.data_dir / "demo.json").stat().st_mode) == 0o600


def test_everyone_has_spelled_and_answered_by_the_time_it_is_written(demo, codes):
    spelled = [
        (item["subject"], item["target_text"])
        for item in demo.results()
        if item["mode"] == "online"
    ]

    assert sorted(spelled) == [
        (subject, word) for subject in codes for word in sorted(["LUCAS", "WATER"] * 4)
    ]
    assert demo.inside(coordinator.n_answered, "demo") == 4 * len(codes)
    assert demo.inside(coordinator.workers_are_done, "demo")


def test_the_output_has_progress_results_marked_as_simulated_and_the_login(demo):
    assert "SIM-01: run 1 of" in demo.output
    assert "Results of simulated subjects" in demo.output
    assert re.search(r"SIM-01 .* online +WATER +\S+ +\d+%", demo.output)
    assert demo.finished()["admin_password"] in demo.output
    assert "Warning" not in demo.output


def test_the_admin_shows_the_accuracy_and_itr_that_the_api_gives(demo, page):
    item = next(item for item in demo.results() if item["mode"] == "online")

    page.goto("/admin/results/runresult/")

    rows = page.locator("#result_list tbody tr")
    row = rows.filter(has_text=item["subject"]).filter(has_text=item["target_text"])
    online = row.filter(has=page.get_by_text("Online", exact=True))
    shown = online.filter(has_text=item["stage"]).inner_text()
    assert f"{item['accuracy']:.0%}" in shown
    assert f"{item['itr_theoretical']:.1f}" in shown
    assert f"{item['itr_experimental']:.1f}" in shown


def test_every_admin_list_each_tab_and_the_api_docs_load_with_their_static_files(page):
    paths = [link.get_attribute("href") for link in page.locator("details a").all()]
    page.goto("/admin/study/demo/")
    paths += [link.get_attribute("href") for link in page.locator(".study-nav li a").all()]
    statuses = {}
    page.on("response", lambda reply: statuses.update({reply.url: reply.status}))

    for path in [*paths, "/api/v1/docs"]:
        page.goto(path)

    statuses = {url: status for url, status in statuses.items() if "favicon.ico" not in url}
    assert {"/admin/results/runresult/", "/admin/study/demo/schedule/"} <= set(paths)
    assert any("/static/" in url for url in statuses)
    assert {url: status for url, status in statuses.items() if status >= 400} == {}


def test_the_python_example_of_the_analysts_guide_runs(demo, codes, monkeypatch):
    access = demo.finished()
    monkeypatch.setenv("ODDBALL_URL", access["url"].rstrip("/"))
    monkeypatch.setenv("ODDBALL_TOKEN", access["analyst_token"])
    monkeypatch.setenv("no_proxy", "*")
    (example,) = re.findall(r"```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL)
    made = {}

    exec(example, made)

    table = made["table"].set_index(["paradigm", "word"]).sort_index()
    by_hand = made["runs"].groupby(["paradigm", "target_text"]).accuracy.mean()
    assert table.accuracy_mean.tolist() == pytest.approx(by_hand.tolist())
    assert table.n.tolist() == [len(codes)] * 8
    assert table.simulated.all()
    assert 200 < made["grand_average"].target_uv.idxmax() < 600


def test_every_list_of_the_api_has_the_demos_data_as_json_and_as_csv(demo, codes):
    token = demo.finished()["analyst_token"]
    pages, tables = {}, {}
    for name in ("selections", "runs", "subjects", "models", "answers", "erps", "curves"):
        path = f"/api/v1/studies/demo/results/{name}"
        pages[name] = demo.get(path, token).raise_for_status().json()
        tables[name] = pd.read_csv(io.BytesIO(demo.get(path, token, format="csv").content))
        assert set(tables[name].subject.dropna()) == set(codes), name
        assert tables[name].simulated.all(), name

    accuracy = tables["selections"].groupby(["run_id", "mode"]).correct.mean()
    stated = tables["runs"].set_index(["run_id", "mode"]).accuracy
    assert accuracy.to_dict() == pytest.approx(stated.to_dict())
    assert pages["erps"]["count"] == pages["curves"]["count"] == 4 * len(codes)
    assert set(tables["curves"].basis) <= {"cross-validated", "held-out", "online"}
    first = pages["erps"]["items"][0]
    rows = tables["erps"].head(len(first["times_ms"]))
    assert rows.time_ms.tolist() == first["times_ms"]
    assert rows.target_uv.tolist() == pytest.approx(first["channels"][0]["target_uv"])


def test_the_export_is_valid_bids_and_gives_the_same_results_when_imported(demo, tmp_path):
    """It comes last, because it adds a study to the demo."""
    check_export(demo, tmp_path)
