import json
import logging
import threading
from datetime import timedelta
from functools import partial

import pytest
from django.db import OperationalError
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from studyserver.commands.launcher import sweeps
from studyserver.pipeline.jobs import broker
from studyserver.pipeline.jobs.models import Job, Sweep
from studyserver.pipeline.jobs.requests import job_request
from studyserver.pipeline.jobs.services import job_perform
from studyserver.reporting.monitoring import readiness
from studyserver.reporting.monitoring.logs import JsonFormatter, PlainFormatter
from tests.support.server import bearer

READY, METRICS = "/api/v1/ready", "/api/v1/metrics"


@pytest.fixture
def ready(queue, client, monkeypatch):
    monkeypatch.setattr(readiness, "_latest", {})
    return partial(client.get, READY)


def test_a_dead_broker_degrades_a_server_that_stays_ready(ready, queue):
    assert ready().json()["status"] == "ready"
    queue.is_up = False

    reply = ready()

    assert (reply.status_code, reply.json()["status"]) == (200, "degraded")


def test_a_store_that_cannot_be_written_makes_it_unready_but_not_dead(
    ready, client, settings, tmp_path
):
    (tmp_path / "private").write_text("a file where a folder should be")
    settings.MEDIA_ROOT = tmp_path / "private" / "store"

    reply = ready()

    assert (reply.status_code, reply.json()["checks"]["storage"]) == (503, False)
    assert "private" not in reply.text
    assert client.get("/api/v1/health").status_code == 200


def test_a_check_that_hangs_fails_and_is_not_started_again(ready, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(readiness, "DEADLINE_S", 0.05)
    monkeypatch.setattr(readiness, "CHECKS", {"database": release.wait})
    try:
        assert ready().status_code == 503
        hanging = readiness._latest["database"]
        assert (ready().status_code, readiness._latest["database"]) == (503, hanging)
    finally:
        release.set()


@pytest.mark.parametrize(("expected", "given"), [("", ""), ("", "x"), ("right", "wröng")])
def test_metrics_are_closed_without_their_token(queue, settings, expected, given):
    settings.METRICS_TOKEN = expected

    assert bearer(given).get(METRICS).status_code == 401


def test_metrics_give_queue_age_job_time_failures_and_the_last_sweep(lab, settings):
    settings.METRICS_TOKEN = "right"
    now = timezone.now()

    def job(kind, ago_s, **fields):
        made = Job.objects.create(kind=kind, key=str(ago_s), session=lab.session, **fields)
        Job.objects.filter(pk=made.pk).update(created_at=now - timedelta(seconds=ago_s))

    job("ingest", 600)
    job("pool", 1, state="failed")
    for took_s in (1, 2, 9):
        began = now - timedelta(seconds=took_s)
        job("train", took_s + 4, state="done", started_at=began, finished_at=now)
    sweeps.sweep_once()

    families = text_string_to_metric_families(bearer("right").get(METRICS).text)
    got = {
        (sample.name.removeprefix("oddball_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }

    assert (got["queue_depth", "subjects"], got["queue_depth", "bulk"]) == (1, 0)
    assert got["queue_age_seconds", "subjects"] >= 600
    assert [got["job_run_seconds", "train", part] for part in ("0.5", "1")] == [2, 9]
    assert got["job_wait_seconds", "train", "0.95"] == 4
    assert (got["jobs_failed", "pool"], got["jobs_stalled",]) == (1, 1)
    assert got["last_sweep_timestamp_seconds",] >= now.timestamp()


def test_a_job_leaves_a_line_with_its_id_kind_and_duration(lab, caplog):
    caplog.set_level(logging.INFO, "studyserver.pipeline.jobs")
    job = job_request(kind="train", session=lab.session, paradigm="nine")

    job_perform(job_id=job.pk, work=lambda job: None)

    line = json.loads(JsonFormatter().format(caplog.records[-1]))
    assert (line["job_id"], line["kind"], line["outcome"]) == (job.pk, "train", "done")
    assert line["duration_s"] >= 0


@pytest.mark.parametrize("formatter", [PlainFormatter(), JsonFormatter()], ids=["plain", "json"])
def test_no_secret_reaches_a_log(lab, client, caplog, formatter):
    client.get("/admin/join/sesame/")
    client.get("/answer/sesame/more")
    try:
        raise OperationalError(f"postgresql://oddball:sesame@db/oddball refused {lab.token}")
    except OperationalError:
        logging.getLogger("studyserver").exception("Failed.")

    text = "\n".join(map(formatter.format, caplog.records))

    assert all(kept in text for kept in ("/admin/join/", "/answer/", "@db/oddball"))
    assert "sesame" not in text
    assert lab.token not in text


def test_the_scheduler_outlives_an_outage_and_keeps_its_heartbeat(
    queue, settings, tmp_path, monkeypatch
):
    settings.HEARTBEAT_FILE, settings.JOB_SWEEP_S = str(tmp_path / "beat"), 0
    stop, noted = threading.Event(), []

    def failing_once():
        noted.append(Sweep.objects.exists())
        if len(noted) == 1:
            raise OperationalError("the database is starting up")
        stop.set()

    monkeypatch.setattr(sweeps, "jobs_sweep", failing_once)
    monkeypatch.setattr(broker, "sweep_turn_take", lambda **_: False)

    sweeps.sweep_until(stop)

    assert (noted, Sweep.objects.count()) == ([False, False], 1)
    assert (tmp_path / "beat").exists()
