"""The compose file's services behind nginx, with a bucket, and workers that share no disk."""

import hashlib
import subprocess
from urllib.parse import urlsplit

import httpx
import pytest
import redis
from django.urls import reverse

from cluster import Cluster
from tests.deploy import insider
from tests.deploy.proxy import documented_proxy
from tests.studyserver.transfer.recording_imports.support import speller_folder
from tests.support import coordinator
from tests.support.run_files import small_protocol
from tests.support.waiting import DEADLINE_S, wait_for

AWKWARD_PASSWORD = "fictional @:/#?%41$&'\""
SETTINGS = {
    "ODDBALL_HTTPS": "",  # So that the compose file's own default applies.
    "ODDBALL_ALLOWED_HOSTS": "oddball.example.org",
    "ODDBALL_DATABASE_PASSWORD": AWKWARD_PASSWORD,
    "ODDBALL_BROKER_PASSWORD": AWKWARD_PASSWORD,
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster"), SETTINGS, s3=True) as running:
        yield running


@pytest.fixture(scope="module")
def proxy(cluster, tmp_path_factory):
    with documented_proxy(tmp_path_factory.mktemp("proxy"), cluster.url) as running:
        yield running


@pytest.fixture(scope="module")
def browser(proxy):
    options = {"verify": proxy.trust, "trust_env": False, "timeout": DEADLINE_S}
    with httpx.Client(base_url=proxy.url, headers={"Origin": proxy.url}, **options) as client:
        yield client


@pytest.fixture(scope="module")
def setup_link(cluster, browser):
    """The link, once the browser has used it to make the first administrator."""
    link = cluster.run("setup_link").stdout.strip()
    path = urlsplit(link).path
    browser.get(path).raise_for_status()
    form = dict.fromkeys(("password1", "password2"), "a fictional phrase")
    form |= {"username": "first", "csrfmiddlewaretoken": browser.cookies["csrftoken"]}
    assert browser.post(path, data=form).status_code == 302
    return link


@pytest.fixture(scope="module")
def visit(cluster, proxy, tmp_path_factory):
    made = cluster.inside(coordinator.schedule_in_new_study, "live", small_protocol(), "SIM-01", 1)
    agent = ["oddball-agent", "--home", tmp_path_factory.mktemp("station")]
    for arguments in (
        ["enroll", "--server", proxy.plain_url, f"--code={made['enrolment_code']}"],
        ["run", "--session", made["session_id"], "--headless", "--simulate", "--speed=0"],
    ):
        subprocess.run([*agent, *arguments], env=cluster.env, check=True, timeout=DEADLINE_S)
    finish_jobs(cluster, "live")
    return made


def finish_jobs(cluster, slug):
    wait_for(lambda: cluster.inside(coordinator.workers_are_done, slug), "the jobs")
    assert cluster.inside(coordinator.job_errors, slug) == []


def run_hashes(cluster, slug):
    return {run["sha256"] for run in cluster.inside(coordinator.stored_runs, slug)}


def test_every_health_check_passes(cluster):
    assert [name for name in cluster.services if not cluster.is_healthy(name)] == []


def test_djangos_deployment_checks_are_clean(cluster):
    done = cluster.run("check", "--deploy", "--fail-level", "WARNING")

    assert "no issues (0 silenced)" in done.stdout, done.stderr


def test_plain_http_is_sent_to_https_except_for_the_health_routes(cluster, browser):
    with httpx.Client(base_url=cluster.url, trust_env=False, timeout=DEADLINE_S) as plain:
        assert plain.get("/admin/").headers["Location"].startswith("https://")
        assert plain.get("/api/v1/health").status_code == 200
        assert not plain.get("/api/v1/ready").is_redirect
    assert "max-age=31536000" in browser.get("/admin/login/").headers["Strict-Transport-Security"]


def test_the_server_reaches_its_database_broker_and_bucket(browser):
    def checks():
        found = browser.get("/api/v1/ready").json()["checks"]
        return all(found.values()) and found

    assert {"database", "broker", "storage"} <= set(wait_for(checks, "readiness"))


def test_redis_wants_its_password(cluster):
    with redis.from_url(cluster.redis_url) as known:
        assert known.ping()
    with (
        redis.from_url(cluster.env["ODDBALL_BROKER_URL"], retry=None) as stranger,
        pytest.raises(redis.AuthenticationError),
    ):
        stranger.ping()


def test_the_setup_link_makes_one_administrator(cluster, browser, setup_link):
    assert setup_link.startswith("https://oddball.example.org/")
    assert browser.get("/admin/").status_code == 200
    assert "There are accounts already" in cluster.run("setup_link").stderr


def test_a_station_gets_a_model_and_results_with_every_file_in_the_bucket(cluster, browser, visit):
    headers = {"Authorization": f"Bearer {visit['analyst_token']}"}

    results = browser.get("/api/v1/studies/live/results/runs", headers=headers).json()["items"]

    assert {item["mode"] for item in results} == {"online", "offline"}
    assert run_hashes(cluster, "live") < cluster.inside(insider.stored_names)
    assert list(cluster.folder.glob("**/store")) == []


def test_runs_leave_the_bucket_as_downloads_and_as_bids(
    cluster, browser, setup_link, visit, tmp_path
):
    runs = cluster.inside(coordinator.stored_runs, "live")

    download = browser.get(reverse("study:run_file", args=["live", runs[0]["id"]]))
    exported = cluster.run("export_bids", "--study=live", str(tmp_path))

    assert hashlib.sha256(download.content).hexdigest() == runs[0]["sha256"]
    assert f"Exported {len(runs)} runs" in exported.stdout, exported.stderr


def test_an_import_passes_through_the_bucket_and_an_erasure_takes_it_out(cluster, tmp_path):
    before = cluster.inside(insider.stored_names)
    paths = sorted(speller_folder(tmp_path).iterdir())

    cluster.inside(insider.upload_to_new_study, "imported", paths)
    wait_for(lambda: cluster.inside(insider.upload_state, "imported") != "reading", "the import")
    finish_jobs(cluster, "imported")

    hashes = run_hashes(cluster, "imported")
    assert len(hashes) == 2
    assert hashes < cluster.inside(insider.stored_names)
    cluster.inside(insider.erase, "imported")
    assert cluster.inside(insider.stored_names) == before


def test_a_killed_service_fails_its_check_until_it_is_revived(cluster):
    cluster.kill("scheduler")
    assert not cluster.is_healthy("scheduler")

    assert cluster.revive() == ["scheduler"]
    cluster.wait_until_healthy("scheduler")
