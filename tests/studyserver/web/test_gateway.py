"""The real ASGI application, with a real broker where a wait has to be woken."""

import asyncio
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
from django.contrib.staticfiles import finders

from p300.messages import MAX_CHUNK_BYTES, MAX_WAIT_S
from studyserver.asgi import application
from studyserver.core import hints
from studyserver.pipeline.jobs.models import Job
from studyserver.web.api.threads import off_the_loop
from tests.support.broker import live_broker
from tests.support.server import STATION
from tests.support.waiting import wait_for

__all__ = ["live_broker"]


def client_of(lab=None):
    headers = {"Authorization": f"Bearer {lab.token}"} if lab else {}
    transport = httpx.ASGITransport(application)
    return httpx.AsyncClient(transport=transport, base_url="http://localhost", headers=headers)


def send(method, address, **options):
    async def once():
        async with client_of() as client:
            return await client.request(method, address, **options)

    return asyncio.run(once())


def wait_while(lab, meanwhile, n_waits=1, **query):
    """Hold waits open while `meanwhile` runs, and return what ended them."""

    async def both():
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(4))
        async with client_of(lab) as client:
            address = f"{STATION}/sessions/{lab.session.pk}/model"
            params = {"paradigm": "nine", "wait_s": MAX_WAIT_S, **query}
            waits = [client.get(address, params=params) for _ in range(n_waits)]
            *replies, _ = await asyncio.gather(*waits, off_the_loop(meanwhile))
        return [reply.json() for reply in replies]

    return asyncio.run(both())


def n_waits_subscribed():
    standing = [each for each in list(hints._subscriptions.values()) if each.is_active]
    return sum(len(waits) for each in standing for waits in list(each.waits.values()))


@pytest.mark.timeout(MAX_WAIT_S - 5, func_only=True)  # An unwoken wait would end later.
def test_a_new_model_wakes_waits_that_hold_no_thread(lab, queue, live_broker, settings):
    settings.MODEL_POLL_S = 600
    lab.start()
    lab.calibrate()
    n_threads = [threading.active_count()]

    def train_once_all_wait():
        wait_for(lambda: n_waits_subscribed() == 20, "20 waits", 30)
        n_threads.append(threading.active_count())
        assert len(live_broker.client_list("pubsub")) == 1
        queue.work()

    replies = wait_while(lab, train_once_all_wait, n_waits=20)

    assert [reply["model"]["version"] for reply in replies] == [1] * 20
    assert n_threads[1] - n_threads[0] <= 5  # The pool of four, and Django's shared thread.


@pytest.mark.timeout(MAX_WAIT_S - 5, func_only=True)
def test_a_hint_lost_while_the_subscription_was_cut_is_made_up_for(
    lab, queue, live_broker, settings, monkeypatch
):
    settings.MODEL_POLL_S = 600
    monkeypatch.setattr(hints, "RESUBSCRIBE_AFTER_S", 0.01)
    monkeypatch.setattr(hints, "_publish", lambda subject_id: None)
    lab.start()
    lab.calibrate()

    def train_then_cut():
        wait_for(n_waits_subscribed, "the wait", 30)
        queue.work()
        live_broker.client_kill_filter(_type="pubsub")

    (reply,) = wait_while(lab, train_then_cut)

    assert reply["model"]["version"] == 1


def test_without_a_broker_a_wait_still_finds_the_model(lab, queue, settings):
    settings.MODEL_POLL_S = 0.05
    lab.start()
    lab.record(2)
    queue.work()

    def train_when_asked():
        wait_for(Job.objects.filter(kind="train").exists, "the wait to ask for training", 30)
        wait_for(lambda: queue.messages, "the job's message", 30)
        queue.work()

    (reply,) = wait_while(lab, train_when_asked, until_settled=True)

    assert (reply["settled"], reply["model"]["version"]) == (True, 1)
    assert Job.objects.filter(kind="train").count() == 1


def test_a_wait_with_no_news_ends_with_the_model_already_held(calibrated):
    held = calibrated.news().json()

    assert calibrated.news(have=held["model"]["sha256"], wait_s=0.1).json() == held


def test_a_wait_for_only_a_new_model_ends_empty_without_one(calibrated):
    held = calibrated.news().json()

    assert calibrated.news(wait_s=0.1, only_new=True).json() == held
    assert (
        calibrated.news(have=held["model"]["sha256"], wait_s=0.1, only_new=True).status_code == 204
    )


@pytest.mark.parametrize(
    "path", ["admin/css/base.css", "oddball/admin.css", "ninja/swagger-ui-bundle.js"]
)
def test_static_files_are_served_without_being_collected(path):
    first = send("GET", f"/static/{path}")
    again = send("GET", f"/static/{path}", headers={"If-None-Match": first.headers["ETag"]})

    assert first.content == Path(finders.find(path)).read_bytes()
    assert (again.status_code, again.content) == (304, b"")


def test_an_endless_body_is_cut_off_at_the_limit():
    n_sent = 0

    async def endless():
        nonlocal n_sent
        while True:
            n_sent += 2**20
            yield bytes(2**20)

    reply = send("POST", f"{STATION}/enrol", content=endless())

    assert (reply.status_code, n_sent) == (413, MAX_CHUNK_BYTES + 2**20)


def test_the_web_process_loads_no_worker_and_no_heavy_library():
    script = "import studyserver.asgi, studyserver.urls, sys; print(*sys.modules)"

    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()

    # The package `workers` is an installed app, for its one command. Its modules hold the jobs.
    assert [name for name in loaded if name.startswith("workers.")] == []
    assert {"sklearn", "mne", "pandas", "statsmodels"} & set(loaded) == set()
