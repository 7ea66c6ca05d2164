"""Pages of results and a study's aggregates, with 100,000 runs stored against 10,000.

Each size has a database and a process of its own, filled by `large_study`. A request goes
through Django's whole stack, from the token's check to the JSON, but not through a socket, whose
fixed cost would flatter the ratios. No reply is cached. The two sizes take turns, so that both
meet the same noise, and each figure is the median after one request to warm up.

ODDBALL_BENCH_RUNS changes the larger size. PostgreSQL is a throw-away one on loopback.
"""

import multiprocessing
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from pkgutil import resolve_name
from statistics import median
from typing import Any, NamedTuple

import django
import psycopg
import yaml

from benchmarks.tables import Cell, Table
from cluster import Cluster
from cluster.compose import COMPOSE_FILE
from cluster.machine import foreign_variables

RUNS = int(os.environ.get("ODDBALL_BENCH_RUNS", "100000"))
SIZES = (RUNS // 10, RUNS)
PAGE_BAR, AGGREGATE_BAR = 1.5, 10.0


class Request(NamedTuple):
    """address: under the study's results, with the blanks of `results_client.landmarks`."""

    title: str
    address: str
    bar: float | None
    repeats: int = 21


REQUESTS = [
    Request("runs, first page", "runs", PAGE_BAR),
    Request("runs, 90% in by cursor", "runs?after={runs_cursor}", PAGE_BAR),
    Request("runs, one subject", "runs?subject={subject}", PAGE_BAR),
    Request("runs, online", "runs?mode=online", PAGE_BAR),
    Request("selections, first page", "selections", PAGE_BAR),
    Request("selections, 90% in by cursor", "selections?after={selections_cursor}", PAGE_BAR),
    Request("selections, one subject", "selections?subject={subject}", PAGE_BAR),
    Request("runs, 90% in by offset", "runs?offset={runs_offset}", None, 5),
    Request("selections, 90% in by offset", "selections?offset={selections_offset}", None, 5),
    Request("runs, one paradigm", "runs?paradigm=row-column", None, 5),
    Request("aggregates by paradigm", "aggregates?by=paradigm", AGGREGATE_BAR, 5),
    Request("aggregates by paradigm and word", "aggregates?by=paradigm,word", AGGREGATE_BAR, 5),
]


def measure() -> list[Table]:
    with postgresql() as settings:
        tables = [compare("PostgreSQL", settings)]
    return [*tables, compare("SQLite", [{} for _ in SIZES])]


@contextmanager
def postgresql() -> Iterator[list[dict[str, str]]]:
    """The settings of an empty database for each size, on the deployment's own PostgreSQL."""
    services = yaml.safe_load(COMPOSE_FILE.read_text(encoding="utf-8"))["services"]
    idle = {name: 0 for name in services if name != "postgres"}
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), scale=idle) as cluster:
        secrets = {
            name: cluster.env[name] for name in ("ODDBALL_SECRET_KEY", "ODDBALL_DATABASE_PASSWORD")
        }
        url, password = cluster.env["ODDBALL_DATABASE_URL"], secrets["ODDBALL_DATABASE_PASSWORD"]
        with psycopg.connect(url, password=password, autocommit=True) as server:
            for size in SIZES:
                server.execute(f"CREATE DATABASE runs_{size}")
        host = url.rpartition("/")[0]
        yield [secrets | {"ODDBALL_DATABASE_URL": f"{host}/runs_{size}"} for size in SIZES]


def compare(database: str, settings: list[dict[str, str]]) -> Table:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        spawn = multiprocessing.get_context("spawn")
        servers = [
            stack.enter_context(ProcessPoolExecutor(1, spawn, _enter, (folder / str(size), own)))
            for size, own in zip(SIZES, settings, strict=True)
        ]
        filling = [
            one.submit(_call, "prepare", size) for one, size in zip(servers, SIZES, strict=True)
        ]
        tokens_and_blanks = [one.result() for one in filling]
        rows: list[list[Cell]] = []
        for request in REQUESTS:
            turns = [
                [
                    one.submit(_call, "timed", request.address.format(**blanks), token).result()
                    for one, (token, blanks) in zip(servers, tokens_and_blanks, strict=True)
                ]
                for _ in range(1 + request.repeats)
            ]
            small, large = (1000 * median(times) for times in zip(*turns[1:], strict=True))
            rows.append([request.title, small, large, large / small, request.bar])
    columns = ["request", *(f"{size:,} runs, ms" for size in SIZES), "ratio", "bar"]
    note = "Simulated figures in one study. A page has up to 100 items and the count of them all."
    return Table(f"Results as a study grows, on {database}", columns, rows, ".2f", [note])


def _enter(folder: Path, settings: dict[str, str]) -> None:
    for name in foreign_variables():
        del os.environ[name]
    os.environ.update(
        settings,
        ODDBALL_DATA_DIR=str(folder),
        DJANGO_SETTINGS_MODULE="studyserver.settings",
    )
    django.setup()


def _call(name: str, *arguments: object) -> Any:
    """Call a function of `results_client`, which only a process with Django set up can import."""
    return resolve_name(f"benchmarks.results_client:{name}")(*arguments)
