"""A release makes a study of simulated subjects, and the present code opens all that it stored."""

import json
import shutil
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.release import manual, pages, replies
from tests.release.installs import PRESENT
from tests.support import coordinator
from tests.support.stack import ServerProcess

SLUG = "demo"
ONLINE_WORDS = ["CAB", "DIG", "FIG", "HI"]


@dataclass(frozen=True)
class Made:
    """The folder that the release filled, the study's keys, and what the release's server said."""

    folder: Path
    keys: dict
    replies: dict
    pages: list[str]

    def record(self, server) -> dict:
        return replies.record(server.url, SLUG, self.keys["tokens"][SLUG])

    def items(self, server, address, slug=SLUG) -> list[dict]:
        return replies.read(server.url, slug, self.keys["tokens"][slug], address)["items"]


def serving(install, folder):
    return ServerProcess(folder, "serve", "--port=0", "--workers=1", scripts=install.scripts)


def wait_for_workers(server, slug=SLUG):
    server.wait_for(lambda: server.inside(coordinator.workers_are_done, slug), "the jobs")
    assert server.inside(coordinator.job_errors, slug) == []


@contextmanager
def present_server(folder):
    """Serve `folder/data`, once it is migrated and any jobs that this started are done."""
    with serving(PRESENT, folder) as server:
        server.get("/api/v1/health").raise_for_status()
        wait_for_workers(server)
        yield server


@pytest.fixture(scope="module")
def made(release, released, tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with serving(released, folder) as server:
        keys = released.ask(release.study_maker, server.url, folder=folder)
        said = replies.record(server.url, SLUG, keys["tokens"][SLUG])
        visits = [
            f"/admin/study/{SLUG}/sessions/{session['session_id']}/"
            for session in said["sessions"]["items"]
        ]
        with pages.logged_in(server.url, *keys["login"]) as browser:
            addresses = pages.crawl(browser, ["/admin/", *visits, *keys["first_pages"]])
    return Made(folder, keys, said, addresses)


@pytest.fixture(scope="module")
def upgrade(made):
    """The present server on the release's data folder, and its replies before any test adds."""
    with present_server(made.folder) as server:
        yield server, made.record(server)


@pytest.fixture
def server(upgrade):
    return upgrade[0]


def test_the_release_has_items_to_compare_at_every_address(made):
    runs, left_out = (made.replies[address]["items"] for address in ("runs", "runs?left_out=true"))

    assert [address for address, reply in made.replies.items() if not reply["items"]] == []
    assert {run["basis"] for run in runs} == {"live", "held-out", "cross-validated"}
    assert {run["subject"] for run in runs} == {"SIM-01", "SIM-02", "SIM-03"}
    assert {run["left_out"] for run in left_out} == {"excluded"}


def test_its_data_folder_gives_the_same_replies(release, made, upgrade):
    _, now = upgrade

    assert replies.differences(made.replies, now, release.corrected) == []


def test_its_stored_files_are_whole_and_none_is_stray(made, server):
    assert "Stray" not in PRESENT.run("oddball-server", "verify", folder=made.folder)


def test_its_pages_open_with_its_password_and_show_what_was_typed(made, server):
    with pages.logged_in(server.url, *made.keys["login"]) as browser:
        now = {address: browser.get(address) for address in made.pages}

    shown = "\n".join(reply.text for reply in now.values())
    assert len(now) > 50
    assert [address for address, reply in now.items() if not pages.opened(reply)] == []
    assert [text for text in made.keys["texts"] if text not in shown] == []


def test_its_manuals_pandas_example_still_runs(released, made, server, tmp_path):
    ((_, code),) = manual.examples(released.source, "ODDBALL_TOKEN")
    access = {"ODDBALL_URL": server.url, "ODDBALL_TOKEN": made.keys["tokens"][SLUG]}

    printed = PRESENT.run("python", "-c", code, folder=tmp_path, **access)

    assert "SIM-01" in printed
    assert "Largest target response at" in printed


def test_its_export_imports_with_the_same_decisions_and_answers(made, server):
    PRESENT.run("oddball-server", "import_recordings", "--study=copy", "export", folder=made.folder)
    wait_for_workers(server, "copy")

    def decisions(runs):
        """Offline figures are computed anew, so only what the stations decided must be equal."""
        place = ("subject", "visit", "position", "mode", "basis", "target_text")
        live = ("spelled_text", "accuracy")
        return sorted(
            [run[key] for key in (place + live if run["mode"] == "online" else place)]
            for run in runs
        )

    def answers(items):
        return {(item["subject"], item["occasion"]): item["answers"] for item in items}

    runs, answered = (made.items(server, address, "copy") for address in ("runs", "answers"))
    assert decisions(runs) == decisions(made.replies["runs"]["items"])
    then = {"answers": answers(made.replies["answers"]["items"])}
    assert replies.differences(then, {"answers": answers(answered)}) == []


def test_the_present_agent_delivers_what_waits_in_its_station_folder(made, server, tmp_path):
    home = shutil.copytree(made.folder / "station", tmp_path / "station")
    config = home / "config.json"
    config.write_text(json.dumps(json.loads(config.read_text()) | {"server": server.url}))
    assert made.items(server, "runs?subject=SIM-04") == []

    said = PRESENT.run("oddball-agent", "--home=station", "sync", "--prune", folder=tmp_path)

    assert "Runs delivered now: 7." in said
    assert list((home / "spool").glob("runs/*")) == []
    check_whole_visit(made, server, "SIM-04")


def test_its_agent_takes_a_subject_through_a_session(released, made, server, tmp_path):
    def agent(*arguments):
        return released.run("oddball-agent", "--home=station", *arguments, folder=tmp_path)

    agent("enroll", f"--server={server.url}", f"--code={made.keys['enrolment_code']}")
    said = agent("run", "--headless", "--simulate", "--speed=0")

    assert "The server has confirmed every run." in said
    assert "itself" not in said  # An agent that cannot use the server's model trains its own.
    online = check_whole_visit(made, server, "SIM-05")
    assert None not in [run["model"] for run in online]


def check_whole_visit(made, server, subject) -> list[dict]:
    """The visit has ended with all its results, and a replay agrees. Return its online results."""
    wait_for_workers(server)
    session, runs, answers, erps = (
        made.items(server, f"{route}?subject={subject}")
        for route in ("sessions", "runs", "answers", "erps")
    )
    online = [run for run in runs if run["mode"] == "online"]
    assert [each["state"] for each in session] == ["finished"]
    assert {run["position"] for run in runs} == set(range(1, 8))
    assert sorted(run["target_text"] for run in online) == ONLINE_WORDS
    assert [run["replay_same_symbols"] for run in online] == [True] * len(ONLINE_WORDS)
    assert max(run["replay_max_difference"] for run in online) <= 1e-6
    assert len(answers) == len(erps) == 2
    return online


def test_its_backup_verifies_restores_and_gives_the_same_replies(release, made, tmp_path):
    for command in ("verify", "restore"):
        PRESENT.run("oddball-server", command, made.folder / "backup", folder=tmp_path)

    with present_server(tmp_path) as restored:
        now = made.record(restored)

    assert replies.differences(made.replies, now, release.corrected) == []
    assert "Stray" not in PRESENT.run("oddball-server", "verify", folder=tmp_path)
