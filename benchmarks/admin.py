"""The busiest admin pages in a large study at work, against a small idle one.

The compose file's services run on loopback. First the server holds only the small study: two
stations that are off, and 400 runs. Then it gets a study of 100,000 runs from `large_study`, in
which 200 stations record as in `stations`. A coordinator asks for one page at a time, over HTTP,
from a process of its own. The pages take turns, after one round to warm up.

In a large study Overview folds its figures away, and Results shows a dated reading if it has a
recent one. So the last two rows time what that spares: every figure, read afresh.

ODDBALL_BENCH_RUNS and ODDBALL_BENCHMARK_STATIONS change the large study.
"""

import asyncio
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import AsyncExitStack
from pkgutil import resolve_name
from typing import Any

import aiohttp
import httpx
import numpy as np
import uvloop

from benchmarks.load.recordings import Seat, run_file
from benchmarks.load.servers import Server, compose
from benchmarks.load.traffic import Station, Tally
from benchmarks.results import RUNS
from benchmarks.station import setting
from benchmarks.stations import AGENT_KEEP_ALIVE_S, RAMP_S, TRAINS_ONE_IN
from benchmarks.tables import Cell, Table

BAR = 3.0
SMALL_RUNS, SMALL_STATIONS = 400, 2
WARM_UP_S, PAUSE_S = RAMP_S + 5, 0.2
PAGES = {"Overview": "", "its live panel": "live/", "Stations": "stations/", "Results": "results/"}
AFRESH = {
    "Overview, with its figures opened": "?open=performance",
    "Results, read afresh": "results/?since=inf",
}
ROUNDS = ((PAGES, 40), (AFRESH, 5))

Times = dict[str, list[float]]


def measure() -> list[Table]:
    n_stations, tally = int(setting("ODDBALL_BENCHMARK_STATIONS", 200, 10_000)), Tally()
    with compose() as server:
        _, cookie = _prepare(server, "small", SMALL_STATIONS, SMALL_RUNS)
        idle = pages_timed(f"{server.url}/admin/study/small/", cookie)
        seats, cookie = _prepare(server, "large", n_stations, RUNS)
        busy = uvloop.run(_timed_under_load(server, seats, cookie, tally))
    rows: list[list[Cell]] = []
    for title in idle:
        small, large = (1000 * float(np.median(times[title])) for times in (idle, busy))
        bar = BAR if title in PAGES else None
        rows.append([title, small, large, 1000 * max(busy[title]), large / small, bar])
    columns = ["page", "small and idle, ms", "large and busy, ms", "its slowest", "ratio", "bar"]
    note = (
        f"Medians, on simulated data. Meanwhile the stations sent {len(tally.latencies_s['chunk'])}"
        f" chunks, and {tally.errors.total()} of their requests failed."
    )
    title = f"The admin with {RUNS:,} runs and {n_stations} stations at work, on PostgreSQL"
    return [Table(title, columns, rows, ".1f", [note])]


def pages_timed(study_url: str, cookie: str) -> Times:
    """The seconds that each request for each page took."""
    times: Times = {}
    with httpx.Client(headers={"Cookie": cookie}, trust_env=False, timeout=120) as browser:
        for pages, n_rounds in ROUNDS:
            for number in range(1 + n_rounds):
                for title, address in pages.items():
                    began = time.perf_counter()
                    browser.get(study_url + address).raise_for_status()  # A redirect fails too.
                    if number:
                        times.setdefault(title, []).append(time.perf_counter() - began)
                time.sleep(PAUSE_S)
    return times


def _prepare(server: Server, slug: str, n_stations: int, n_runs: int) -> tuple[list[Seat], str]:
    seats = server.ask("seat_stations", slug, n_stations)
    server.inside(_call, "fill", slug, n_runs)
    server.inside(_call, "settle", slug)
    return seats, server.inside(_call, "coordinator_cookie", slug)


async def _timed_under_load(server: Server, seats: list[Seat], cookie: str, tally: Tally) -> Times:
    run_file(seats[0], 1)  # Simulated before any station's clock starts.
    async with AsyncExitStack() as exits, asyncio.TaskGroup() as group:
        tasks = []
        for number, seat in enumerate(seats):
            connector = aiohttp.TCPConnector(keepalive_timeout=AGENT_KEEP_ALIVE_S)
            http = aiohttp.ClientSession(server.url, connector=connector)
            await exits.enter_async_context(http)
            position, phase = 1 if number % TRAINS_ONE_IN else 2, number / len(seats)
            station = Station(http, seat, tally, position, phase)
            tasks.append(group.create_task(station.work(after_s=phase * RAMP_S)))
        await asyncio.sleep(WARM_UP_S)
        tally.latencies_s.clear()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as coordinator:
            timing = coordinator.submit(pages_timed, f"{server.url}/admin/study/large/", cookie)
            times = await asyncio.wrap_future(timing)
        for task in tasks:
            task.cancel()
    return times


def _call(name: str, *arguments: object) -> Any:
    """Call a function of `admin_inside`, which only the server can import."""
    return resolve_name(f"benchmarks.admin_inside:{name}")(*arguments)
