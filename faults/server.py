"""A running cluster as a round sees it. Rows are read with plain SQL, past the server's code."""

import importlib
import signal
import threading
from contextlib import suppress
from typing import Any

import psutil
import psycopg
from django.db import InterfaceError, OperationalError
from psycopg.rows import dict_row

from cluster import Cluster
from faults.evidence import Holdings, Row
from faults.waiting import wait_for

WORKERS = ("worker", "subjects-worker")

_SHA256_OF = "(SELECT sha256 FROM registry_storedmodel WHERE id = {})"
_HOLDINGS = {
    "sessions": "SELECT id, state FROM study_sessions_session",
    "runs": "SELECT * FROM runs_storedrun",
    "jobs": "SELECT id, kind, state, attempts, error FROM jobs_job",
    "models": """
        SELECT session_id, version, sha256, auc, rival_auc, promoted, reason, warnings,
            EXISTS (SELECT FROM registry_lineage WHERE current_id = model.id) AS in_use
        FROM registry_storedmodel model LEFT JOIN registry_training ON model_id = model.id""",
    "trainings": f"""
        SELECT session_id, inputs, problem, {_SHA256_OF.format("model_id")} AS model,
            {_SHA256_OF.format("model_in_use_id")} AS model_in_use,
            ARRAY(SELECT storedrun_id FROM registry_training_runs
                WHERE training_id = training.id ORDER BY 1) AS runs
        FROM registry_training training ORDER BY id""",
    "results": """
        SELECT *, (SELECT count(*) FROM results_selection WHERE result_id = result.id) AS n_rows
        FROM results_runresult result""",
    "analyses": "SELECT * FROM analyses_sessionanalysis",
}
# Serial numbers and times of day differ between any two servers. `analysed_from` hashes a model's
# serial number.
_LEFT_OUT = {
    "runs": [
        "opened_at",
        "ended_at",
        "clock_offset_s",
        "clock_correction_s",
        "agent",
        "sealed_at",
        "checked_at",
        "analysed_from",
    ],
    "results": ["id", "study_id", "model_id", "computed_at"],
    "analyses": ["id", "computed_at"],
}


class Server:
    """Safe to share between threads."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self._steering = threading.Lock()
        self._asking = threading.Lock()
        self._database: psycopg.Connection[Row] | None = None

    def call(self, name: str, *arguments: object) -> Any:
        """Call a function of `faults.inside`, again and again while the database is down."""
        return wait_for(lambda: self.cluster.inside(_call, name, *arguments), name, every_s=0.2)[0]

    def rows(self, query: str, *values: object) -> list[Row]:
        """Waits while the database is down."""
        return wait_for(lambda: self._ask(query, values), "the database", every_s=0.2)[0]

    def kill(self, *services: str, how: int = signal.SIGKILL) -> set[int]:
        """Return the ids of the main processes that got the signal."""
        with self._steering:
            pids = {pid for service in services for pid in self.cluster.pids(service)}
            for service in services:
                self.cluster.kill(service, how)
        return pids

    def revive(self) -> None:
        with self._steering:
            self.cluster.revive()

    def processes(self, *services: str) -> list[psutil.Process]:
        """Those that the cluster started for these services, and their children."""
        with self._steering:
            pids = [pid for service in services for pid in self.cluster.pids(service)]
        found = []
        for pid in pids:
            with suppress(psutil.NoSuchProcess):
                parent = psutil.Process(pid)
                found += [parent, *parent.children(recursive=True)]
        return found

    def wait_for_jobs(self) -> None:
        """The deadline starts afresh whenever a job finishes, so a long backlog is no failure."""

        def counts() -> Row:
            query = "SELECT count(*) AS asked, count(finished_at) AS over FROM jobs_job"
            return self.rows(query)[0]

        while (seen := counts())["asked"] > seen["over"]:
            wait_for(lambda: counts() != seen, "any job to finish", every_s=0.3)

    def holdings(self) -> Holdings:
        tables = {}
        for name, query in _HOLDINGS.items():
            rows = self.rows(
                f"SELECT to_jsonb(found) - %s::text[] AS row FROM ({query}) found",
                _LEFT_OUT.get(name, []),
            )
            tables[name] = [row["row"] for row in rows]
        return Holdings(**tables, files=self.call("file_hashes"))

    def close(self) -> None:
        self.kill(*WORKERS)  # They have nothing left to do, and take seconds to stop politely.
        if self._database is not None:
            self._database.close()

    def _ask(self, query: str, values: tuple[object, ...]) -> tuple[list[Row]] | None:
        with self._asking, suppress(psycopg.OperationalError):
            if self._database is None or self._database.closed:
                self._database = psycopg.connect(
                    self.cluster.env["ODDBALL_DATABASE_URL"],
                    password=self.cluster.env["ODDBALL_DATABASE_PASSWORD"],
                    row_factory=dict_row,
                    autocommit=True,
                )
            return (self._database.execute(query, values).fetchall(),)
        return None


def _call(name: str, *arguments: object) -> tuple[object] | None:
    """`faults.inside` imports models, which only a process with a server's settings can do."""
    try:
        return (getattr(importlib.import_module("faults.inside"), name)(*arguments),)
    except (OperationalError, InterfaceError):
        return None
