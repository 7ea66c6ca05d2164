"""The demo with two simulated subjects. With --installed, another install's demo with one."""

import re
import stat
from pathlib import Path

import pytest

from tests.support import coordinator
from tests.support.browser import admin_page
from tests.support.stack import SCRIPTS, Demo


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
