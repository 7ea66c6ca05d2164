"""Many stations at once, from one load generator on the same cores as the whole server.

Each station records a simulated two-minute calibration of 8 channels at 250 Hz in real time. At
the agent's own cadence it sends what is new, reports its status, and holds a wait for a model
open. The stations begin at evenly spread points of their runs, so runs are sealed and checked
throughout. One station in 20 is in the last run of its calibration, so its seal leads to a
training, and it fetches the model. No station spells.

Measuring starts once the stations have sent what they began with. A load is held if no request
fails, every sealed run ends up checked under its hash, and neither backlog (signal not yet
acknowledged, and the age of the oldest waiting job) is larger in the last third than in the first,
beyond a stated margin.
"""

import asyncio
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass

import aiohttp
import numpy as np
import uvloop

from benchmarks.load.recordings import Seat, run_file
from benchmarks.load.servers import COMPOSE, ONE_COMPUTER, Server, compose, one_computer, wait_until
from benchmarks.load.traffic import Station, Tally
from benchmarks.tables import Cell, Table

BAR = 200
# Each set-up's loads, as stations and seconds measured. The last shows what gives way first.
LOADS = {COMPOSE: ((BAR, 36), (2 * BAR, 15)), ONE_COMPUTER: ((BAR, 27),)}
RAMP_S, WARM_UP_S, DRAIN_S = 15.0, 20.0, 60.0
TRAINS_ONE_IN = 20
UNSENT_MARGIN_S, QUEUE_MARGIN_S = 0.5, 2.0
AGENT_KEEP_ALIVE_S = 5.0


@dataclass(frozen=True)
class Watch:
    """unsent_s: the stations' mean, at each of `moments`. cores: the use of each service."""

    tally: Tally
    moments: list[float]
    unsent_s: list[float]
    cores: dict[str, float]


def measure() -> list[Table]:
    outcomes: list[list[Cell]] = []
    latencies: list[list[Cell]] = []
    cores: list[list[Cell]] = []
    for set_up, loads in LOADS.items():
        with compose() if set_up == COMPOSE else one_computer() as server:
            for n_stations, seconds in loads:
                slug, label = f"load-{n_stations}", f"{n_stations} stations, {set_up}"
                seats = server.ask("seat_stations", slug, n_stations)
                watch = uvloop.run(_watch(server, seats, seconds))
                outcomes.append([label, *_outcome(server, slug, watch)])
                latencies += _latency_rows(label, watch.tally, seconds)
                cores += [[label, *use] for use in watch.cores.items()]
    columns = ["load", "held", "errors", "runs sealed", "of them checked", "models fetched"]
    for backlog in ("unsent", "queue age"):
        columns += [f"{backlog}, first third (s)", f"{backlog}, last third (s)"]
    rule = (
        f"The bar is {BAR} stations held. The margins are {UNSENT_MARGIN_S:g} s of unsent signal "
        f"and {QUEUE_MARGIN_S:g} s of queue age. The signal is simulated."
    )
    percentiles = ["load", "request", "per second", "median", "95%", "99%", "slowest"]
    return [
        Table("Stations at once", columns, outcomes, ".2f", [rule]),
        Table("Time to a reply (ms)", percentiles, latencies, ".1f"),
        Table("Processor use", ["load", "service", "cores"], cores),
    ]


def grows(series: Sequence[float], margin: float) -> bool:
    first, last = _thirds(series)
    return last > first + margin


def queue_ages_s(waits: Sequence[tuple[float, float]], moments: Sequence[float]) -> list[float]:
    """How long the oldest job had waited at each moment. waits: when each was queued and begun."""
    return [
        max((now - queued for queued, begun in waits if queued <= now < begun), default=0.0)
        for now in moments
    ]


async def _watch(server: Server, seats: list[Seat], seconds: int) -> Watch:
    run_file(seats[0], 1)  # Simulated before any station's clock starts.
    tally = Tally()
    async with AsyncExitStack() as exits, asyncio.TaskGroup() as group:
        stations, tasks = [], []
        for number, seat in enumerate(seats):
            connector = aiohttp.TCPConnector(keepalive_timeout=AGENT_KEEP_ALIVE_S)
            http = aiohttp.ClientSession(server.url, connector=connector)
            await exits.enter_async_context(http)
            position, phase = 1 if number % TRAINS_ONE_IN else 2, number / len(seats)
            stations.append(Station(http, seat, tally, position, phase))
            tasks.append(group.create_task(stations[-1].work(after_s=phase * RAMP_S)))
        await asyncio.sleep(WARM_UP_S)
        tally.latencies_s.clear()
        began, cpu_before = time.monotonic(), _cpu_s(server)
        moments, unsent_s = [], []
        while time.monotonic() < began + seconds:
            await asyncio.sleep(0.25)
            moments.append(time.time())
            unsent_s.append(sum(station.unsent_s for station in stations) / len(stations))
        cpu_after, elapsed_s = _cpu_s(server), time.monotonic() - began
        for task in tasks:
            task.cancel()
    cores = {name: (cpu_after[name] - before) / elapsed_s for name, before in cpu_before.items()}
    return Watch(tally, moments, unsent_s, {**cores, "all": sum(cores.values())})


def _cpu_s(server: Server) -> dict[str, float]:
    return {**server.cpu_s(), "load generator": time.process_time()}


def _outcome(server: Server, slug: str, watch: Watch) -> list[Cell]:
    drained = wait_until(lambda: server.ask("jobs_are_done"), DRAIN_S)
    errors, sealed = watch.tally.errors, watch.tally.sealed
    if n_failed := server.ask("jobs_failed"):
        errors["job failed"] = n_failed
    n_checked = len(sealed.items() & server.ask("checked_runs", slug).items())
    ages_s = queue_ages_s(server.ask("job_waits", slug), watch.moments)
    keeps_up = not grows(watch.unsent_s, UNSENT_MARGIN_S) and not grows(ages_s, QUEUE_MARGIN_S)
    return [
        "yes" if keeps_up and drained and not errors and n_checked == len(sealed) > 0 else "no",
        ", ".join(f"{cause} ({count})" for cause, count in errors.items()) or "0",
        *map(str, (len(sealed), n_checked, len(watch.tally.latencies_s.get("model", ())))),
        *_thirds(watch.unsent_s),
        *_thirds(ages_s),
    ]


def _thirds(series: Sequence[float]) -> tuple[float, float]:
    first, _, last = np.array_split(np.array(series), 3)
    return float(first.mean()), float(last.mean())


def _latency_rows(label: str, tally: Tally, seconds: int) -> list[list[Cell]]:
    return [
        [label, kind, len(times_s) / seconds, *(1000 * np.percentile(times_s, [50, 95, 99, 100]))]
        for kind, times_s in sorted(tally.latencies_s.items())
        if kind != "wait"  # It lasts as long as it was asked to.
    ]
