"""Run by test_pooler.py: use the server through a pooler that has one connection for everyone.

After each step a stranger looks at what that connection holds. The findings are printed as JSON.
"""

import asyncio
import json
import os
import secrets
import subprocess
import sys
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import django
import httpx
import psycopg
from django.core.management import call_command

from cluster.machine import LOOPBACK, reserve_port
from tests.support.waiting import wait_for

# The pooler itself sets these afresh for each client.
LEFT_BEHIND = """
    SELECT name FROM pg_settings
    WHERE source = 'session' AND setting <> reset_val AND name NOT IN
        ('application_name', 'client_encoding', 'DateStyle', 'standard_conforming_strings',
         'TimeZone')
    UNION SELECT statement FROM pg_prepared_statements
    UNION SELECT statement FROM pg_cursors WHERE name <> ''
    UNION SELECT locktype FROM pg_locks WHERE locktype = 'advisory'
"""


@contextmanager
def pooler(direct):
    server = urlsplit(direct)
    with ExitStack() as exits:
        port = reserve_port(exits)
        settings = Path(os.environ["ODDBALL_DATA_DIR"], "pgbouncer.ini")
        with settings.open("w", encoding="utf-8") as file:
            file.write(
                f"[databases]\npostgres = host={LOOPBACK} port={server.port} "
                f"user={server.username} password={server.password}\n"
                f"[pgbouncer]\nlisten_addr = {LOOPBACK}\nlisten_port = {port}\nunix_socket_dir =\n"
                "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
            )
        user = ["--user=postgres"] if os.geteuid() == 0 else []  # It refuses to run as root.
        process = exits.enter_context(subprocess.Popen(["/usr/sbin/pgbouncer", *user, settings]))
        exits.callback(process.terminate)
        url = f"postgres://{server.username}@{LOOPBACK}:{port}/postgres"
        yield url, exits.enter_context(wait_for(lambda: _connect(url), "the pooler", 30))


def _connect(url):
    with suppress(psycopg.OperationalError):
        return psycopg.connect(url, autocommit=True, prepare_threshold=None)


def use_the_server(stranger):
    from studyserver.asgi import application
    from studyserver.pipeline.jobs import broker
    from studyserver.pipeline.runs.models import StoredRun
    from studyserver.transfer.backups.rows import rows_dump
    from studyserver.transfer.backups.schema import snapshot
    from studyserver.web.api.threads import lanes_opened
    from tests.support.server import STATION, Lab, Queue, sha256

    found, stages = set(), []

    def look():
        found.update(name for (name,) in stranger.execute(LEFT_BEHIND))

    def ask(method, address, **options):
        async def once():
            async with httpx.AsyncClient(transport=httpx.ASGITransport(application)) as client:
                return await client.request(
                    method, f"http://localhost{STATION}/{address}", **options
                )

        options["headers"] = {"Authorization": f"Bearer {lab.token}", **options.get("headers", {})}
        reply = asyncio.run(once()).raise_for_status()
        look()
        return reply

    def note_stage():
        lab.station.refresh_from_db()
        stages.append(lab.station.report["stage"])

    call_command("migrate", verbosity=0)
    queue = Queue()
    broker.task_send = queue.send
    broker.queue_length = queue.length
    lab = Lab("pooled")
    lab.start()
    lab.record(1)
    queue.work()
    run = StoredRun.objects.get()
    status = {"session_id": str(lab.session.pk)}
    with lanes_opened():
        for _ in range(16):  # The driver would prepare a statement that it had sent five times.
            ask("PUT", "status", json=status | {"stage": "alone"})
        note_stage()
        ask("PUT", address := f"runs/{uuid.uuid4()}", json=status | {"position": 2})
        riding = {"Oddball-Status": json.dumps(status | {"stage": "riding"})}
        place = f"offset=0&sha256={sha256(b'one')}"
        ask("PUT", f"{address}/chunks?{place}", content=b"one", headers=riding)
        note_stage()
        query = {"paradigm": "nine", "wait_s": 0.05, "only_new": True}
        wait = ask("GET", f"sessions/{lab.session.pk}/model", params=query)
    for _ in StoredRun.objects.iterator(1):
        look()
    with snapshot():
        _, *rows = rows_dump(type(lab.station))
    look()
    left_behind = sorted(found)
    with django.db.connection.cursor() as cursor:
        cursor.execute("SET synchronous_commit = off")
    look()
    return {
        "stages": stages,
        "run": run.state,
        "wait": wait.status_code,
        "rows backed up": len(rows),
        "left behind": left_behind,
        "a plain SET leaves": sorted(found),
    }


if __name__ == "__main__":
    with pooler(os.environ["ODDBALL_DATABASE_URL"]) as (url, stranger):
        os.environ.update(
            ODDBALL_DATABASE_URL=url,
            ODDBALL_SECRET_KEY=secrets.token_hex(32),
            ODDBALL_ALLOWED_HOSTS="testserver",
            DJANGO_SETTINGS_MODULE="studyserver.settings",
        )
        json.dump(use_the_server(stranger), sys.stdout)
