"""The short way that a recording station's requests take through the real ASGI application."""

import asyncio
import threading
import uuid

import pytest
from django.db import connection, transaction

from studyserver.asgi import application
from studyserver.core.queries import unsynced
from studyserver.pipeline.runs.models import StoredRun
from studyserver.web.api import threads
from studyserver.web.api.threads import Lane, lanes_opened
from studyserver.web.api.turns import Turns
from tests.studyserver.web.test_gateway import client_of, send
from tests.support.server import STATION, refusal, sha256


def test_a_run_arrives_in_pieces_and_no_other_station_reaches_it(lab, outsider):
    run = f"{STATION}/runs/{uuid.uuid4()}"
    chunks = f"{run}/chunks?offset=0&sha256={sha256(b'one two')}"
    place = {"session_id": str(lab.session.pk), "position": 1}

    async def pieces():
        yield b"one "
        yield b"two"

    async def upload():
        async with client_of(lab) as own, client_of(outsider) as other:
            await own.put(run, json=place)
            await own.put(chunks, content=pieces())
            return (
                await other.put(run, json=place),
                await other.put(chunks, content=b"one two"),
                await own.post(f"{run}/seal", json={"size": 7, "sha256": sha256(b"one two")}),
            )

    with lanes_opened():
        *foreign, sealed = asyncio.run(upload())

    assert list(map(refusal, foreign)) == [(404, "unknown-session"), (404, "unknown-run")]
    assert sealed.json() == {"offset": 7, "sha256": StoredRun.objects.get().sha256}


def test_only_the_marked_statements_are_committed_without_waiting_for_the_disk(transactional_db):
    def syncs():
        asked = {"sqlite": "PRAGMA synchronous", "postgresql": "SHOW synchronous_commit"}
        with connection.cursor() as cursor:
            cursor.execute(asked[connection.vendor])
            return cursor.fetchone()[0] in (2, "on")

    with unsynced():
        assert not syncs()
    assert syncs()
    with transaction.atomic(), unsynced():
        assert syncs()


def test_bulk_work_gives_way_while_reports_queue(monkeypatch):
    monkeypatch.setattr(threads, "GIVES_WAY_S", 60)
    reports = Lane("reports", 1)
    bulk = Lane("bulk", 1, gives_way_to=reports)
    done, all_queued = [], threading.Event()

    def report():
        all_queued.wait()
        done.append("report")

    async def burst():
        work = [reports.run(report) for _ in range(20)] + [bulk.run(lambda: done.append("bulk"))]
        tasks = list(map(asyncio.create_task, work))
        await asyncio.sleep(0.02)
        all_queued.set()
        await asyncio.gather(*tasks)

    with reports.opened(), bulk.opened():
        asyncio.run(burst())

    assert done.index("bulk") >= 18


@pytest.mark.parametrize(
    ("arrives", "longest_wait_s", "n_inside"), [(True, 60, 2), (False, 60, 5), (True, 0.001, 5)]
)
def test_large_bodies_take_turns_but_nobody_waits_for_ever(arrives, longest_wait_s, n_inside):
    turns = Turns(2, longest_wait_s=longest_wait_s, slow_after_s=0)
    entered = []

    async def request(number, may_leave):
        async with turns.taken() as arrived:
            if arrives:
                arrived()
            entered.append(number)
            await may_leave.wait()

    async def burst():
        may_leave = asyncio.Event()
        tasks = [asyncio.create_task(request(number, may_leave)) for number in range(5)]
        for _ in range(20):
            await asyncio.sleep(0.001)
        assert len(entered) == n_inside
        may_leave.set()
        await asyncio.gather(*tasks)

    asyncio.run(burst())

    assert entered == list(range(5))


def test_the_middleware_applies_to_a_wait(transactional_db):
    address = f"{STATION}/sessions/{uuid.uuid4()}/model?paradigm=nine"
    anonymous = send("GET", address)

    assert refusal(anonymous) == (401, "missing-token")
    assert anonymous.headers["X-Content-Type-Options"] == "nosniff"
    assert send("GET", address, headers={"Host": "other.example"}).status_code == 400


def test_the_middleware_still_applies(transactional_db):
    anonymous = send("PUT", f"{STATION}/status")

    assert refusal(anonymous) == (401, "missing-token")
    assert anonymous.headers["X-Content-Type-Options"] == "nosniff"
    assert send("PUT", f"{STATION}/status", headers={"Host": "other.example"}).status_code == 400


def test_a_request_that_was_cut_off_is_not_acted_on(lab):
    messages = [
        {"type": "http.request", "body": b"{}", "more_body": True},
        {"type": "http.disconnect"},
    ]
    headers = [(b"host", b"localhost"), (b"authorization", f"Bearer {lab.token}".encode())]
    scope = {"type": "http", "method": "PUT", "path": f"{STATION}/status", "headers": headers}
    sent = []

    async def receive():
        return messages.pop(0)

    async def keep(message):
        sent.append(message)

    asyncio.run(application(scope, receive, keep))

    lab.station.refresh_from_db()
    assert (sent, lab.station.reported_at) == ([], None)


def test_a_thread_keeps_its_connection_until_that_is_found_dead(transactional_db, monkeypatch):
    monkeypatch.setattr(threads, "TESTED_AFTER_S", 0)

    def connected():
        StoredRun.objects.exists()
        return connection.connection

    def lose():
        connection.connection.close()
        connection.is_usable = lambda: False  # SQLite's backend never says so by itself.

    async def visits():
        return [await lane.run(work) for work in (connected, connected, lose, connected)]

    lane = Lane("test", 1)
    with lane.opened():
        first, second, _, third = asyncio.run(visits())

    assert first is second is not third
