"""Many stations at once, from one load generator on the same cores as the server.

Each station records a simulated two-minute calibration of 8 channels at 250 Hz in real time. It
makes the agent's requests at the agent's cadence: it sends what is new, with its status, and holds
a wait for a model open. The stations begin at evenly spread points of their runs, so runs are
sealed and checked throughout. One station in 20 is in the last run of its calibration, so its seal
leads to a training, and it fetches the model. No station spells.

Measuring starts once the stations have sent what they began with. A sample's delay runs from its
recording to the server's acknowledgement. Samples that are still unsent at the end count as late
once they are over the limit. Memory is flat if the web service's mean in the last third is within
a stated margin of that in the first.

Then every connection is dropped, each station is given a backlog, and all connect in the same
instant, which is harsher than the agent's random pauses. The burst has drained when each has caught
up with its recording.

ODDBALL_BENCHMARK_STATIONS, ODDBALL_BENCHMARK_MINUTES and ODDBALL_BENCHMARK_OUTAGE_S change the
500 stations, the ten minutes and the backlog of 120 s. That is on PostgreSQL;
`stations-sqlite` runs 200 stations for a minute on the one-computer set-up.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field

import aiohttp
import numpy as np
import uvloop

from benchmarks.load.recordings import Seat, run_file
from benchmarks.load.servers import COMPOSE, ONE_COMPUTER, Server, compose, one_computer, wait_until
from benchmarks.load.traffic import Station, Tally
from benchmarks.station import minutes, setting
from benchmarks.tables import Cell, Table

BAR, MINUTES, OUTAGE_S = 500, 10, 120
STORED_WITHIN_S, STORED_SHARE = 6.0, 0.95
MEMORY_MARGIN = 0.05
RAMP_S, DRAIN_S = 20.0, 300.0
MEMORY_EVERY_S = 5.0
TRAINS_ONE_IN = 20
QUEUE_MARGIN_S = 2.0
AGENT_KEEP_ALIVE_S = 5.0
SLUG = "load"


@dataclass
class Phase:
    """cpu_s: what each service used. memory_mb: each service's, at each of `moments`."""

    name: str
    tally: Tally = field(default_factory=Tally)
    seconds: float = 0.0
    cpu_s: dict[str, float] = field(default_factory=dict)
    moments: list[float] = field(default_factory=list)
    memory_mb: list[dict[str, float]] = field(default_factory=list)

    def memory_of(self, service: str) -> list[float]:
        return [each[service] for each in self.memory_mb]


def measure() -> list[Table]:
    return _measure(COMPOSE, BAR, MINUTES)


def measure_one_computer() -> list[Table]:
    return _measure(ONE_COMPUTER, 200, 1)


def _measure(set_up: str, bar: int, bar_minutes: float) -> list[Table]:
    n_stations = max(1, round(setting("ODDBALL_BENCHMARK_STATIONS", bar, most=2000)))
    seconds = 60 * minutes(bar_minutes)
    outage_s = setting("ODDBALL_BENCHMARK_OUTAGE_S", OUTAGE_S, most=1200)
    steady, burst = phases = Phase("steady"), Phase("reconnecting")
    with compose() if set_up == COMPOSE else one_computer() as server:
        seats = server.ask("seat_stations", SLUG, n_stations)
        drained = uvloop.run(_drive(server, seats, steady, burst, seconds, outage_s))
        bars: list[list[Cell]] = [
            *_steady_bars(steady),
            _failures(burst),
            [f"a backlog of {outage_s:g} s drains in", f"{burst.seconds:.1f} s", _met(drained)],
            *_work_bars(server, steady, burst),
        ]
    note = (
        f"The bar is {bar} stations for {bar_minutes:g} min, with {STORED_SHARE:.0%} of samples in "
        f"time. The margins are {MEMORY_MARGIN:.0%} of memory and {QUEUE_MARGIN_S:g} s of queue "
        "age. The signal is simulated."
    )
    title = f"{n_stations} stations for {seconds / 60:g} min, {set_up}"
    percentiles = ["phase", "request", "per second", "median", "95%", "99%", "slowest"]
    use = ["phase", "service", "cores", "CPU for each request (ms)", "peak memory (MB)"]
    services = list(steady.memory_mb[0])
    by_minute: list[list[Cell]] = [
        [(moment - steady.moments[0]) / 60, *each.values()]
        for moment, each in zip(steady.moments, steady.memory_mb, strict=True)
    ]
    by_minute = by_minute[:: round(60 / MEMORY_EVERY_S)]
    return [
        Table(title, ["figure", "measured", "met"], bars, ".2f", [note]),
        Table("Time to a reply (ms)", percentiles, [r for p in phases for r in _replies(p)], ".1f"),
        Table("Processor and memory", use, [row for each in phases for row in _use(each)], ".2f"),
        Table("Memory over time (MB)", ["minute", *services], by_minute, ".0f"),
    ]


def share_within(stored: Sequence[tuple[float, float]], limit_s: float) -> float:
    """The share of samples with a delay up to the limit. stored: each chunk's least and most."""
    least, most = np.array(stored).T
    return float((np.clip(limit_s, least, most) - least).sum() / (most - least).sum())


def grows(series: Sequence[float], margin: float) -> bool:
    first, last = _thirds(series)
    return last > first + margin


def queue_ages_s(waits: Sequence[tuple[float, float]], moments: Sequence[float]) -> list[float]:
    """How long the oldest job had waited at each moment. waits: when each was queued and begun."""
    return [
        max((now - queued for queued, begun in waits if queued <= now < begun), default=0.0)
        for now in moments
    ]


async def _drive(
    server: Server, seats: list[Seat], steady: Phase, burst: Phase, seconds: float, outage_s: float
) -> bool:
    """Fill in both phases, and return whether the burst drained."""
    run_file(seats[0], 1)  # Simulated before any station's clock starts.
    async with AsyncExitStack() as exits:
        stations = []
        for number, seat in enumerate(seats):
            http = await exits.enter_async_context(_connections(server))
            position = 1 if number % TRAINS_ONE_IN else 2
            stations.append(Station(http, seat, steady.tally, position, number / len(seats)))
        async with _working(stations, RAMP_S):
            await _catch_up(stations)
            async with _watched(server, steady):
                await asyncio.sleep(seconds)
            late_s = [each.unsent_s for each in stations if each.unsent_s > STORED_WITHIN_S]
            steady.tally.stored += [(STORED_WITHIN_S, age_s) for age_s in late_s]
        for station in stations:
            http = await exits.enter_async_context(_connections(server))
            station.reconnect(http, burst.tally, missed_s=outage_s)
        async with _watched(server, burst), _working(stations, 0):
            return await _catch_up(stations)


def _connections(server: Server) -> aiohttp.ClientSession:
    connector = aiohttp.TCPConnector(keepalive_timeout=AGENT_KEEP_ALIVE_S)
    return aiohttp.ClientSession(server.url, connector=connector)


@asynccontextmanager
async def _working(stations: list[Station], ramp_s: float) -> AsyncIterator[None]:
    async with asyncio.TaskGroup() as group:
        tasks = [
            group.create_task(station.work(after_s=ramp_s * number / len(stations)))
            for number, station in enumerate(stations)
        ]
        yield
        for task in tasks:
            task.cancel()


async def _catch_up(stations: list[Station]) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(DRAIN_S):
            for station in stations:
                await station.caught_up.wait()
    return all(station.caught_up.is_set() for station in stations)


@asynccontextmanager
async def _watched(server: Server, phase: Phase) -> AsyncIterator[None]:
    """Measure during the block. Failures and seals from before it are kept."""

    async def note_memory() -> None:
        while True:
            phase.memory_mb.append(await asyncio.to_thread(server.memory_mb))
            phase.moments.append(time.time())
            await asyncio.sleep(MEMORY_EVERY_S)

    phase.tally.latencies_s.clear()
    phase.tally.stored.clear()
    began, before = time.monotonic(), _cpu_s(server)
    async with asyncio.TaskGroup() as group:
        noting = group.create_task(note_memory())
        yield
        noting.cancel()
    phase.seconds = time.monotonic() - began
    phase.cpu_s = {name: used - before[name] for name, used in _cpu_s(server).items()}
    phase.memory_mb.append(server.memory_mb())
    phase.moments.append(time.time())


def _cpu_s(server: Server) -> dict[str, float]:
    return {**server.cpu_s(), "load generator": time.process_time()}


def _steady_bars(steady: Phase) -> list[list[Cell]]:
    share = share_within(steady.tally.stored, STORED_WITHIN_S)
    first, last = _thirds(web_mb := steady.memory_of("web"))
    return [
        [
            f"samples stored within {STORED_WITHIN_S:g} s",
            f"{share:.2%}",
            _met(share >= STORED_SHARE),
        ],
        _failures(steady),
        [
            "the web service's memory, first and last third",
            f"{first:.0f} MB, {last:.0f} MB",
            _met(not grows(web_mb, MEMORY_MARGIN * first)),
        ],
    ]


def _failures(phase: Phase) -> list[Cell]:
    errors = ", ".join(f"{cause} ({count})" for cause, count in phase.tally.errors.items())
    return [f"failed requests, {phase.name}", errors or "0", _met(not errors)]


def _work_bars(server: Server, steady: Phase, burst: Phase) -> list[list[Cell]]:
    is_done = wait_until(lambda: server.ask("jobs_are_done"), DRAIN_S)
    sealed, n_failed = steady.tally.sealed | burst.tally.sealed, server.ask("jobs_failed")
    n_checked = len(sealed.items() & server.ask("checked_runs", SLUG).items())
    ages_s = queue_ages_s(server.ask("job_waits", SLUG), steady.moments)
    return [
        [
            "sealed runs checked",
            f"{n_checked} of {len(sealed)}",
            _met(n_checked == len(sealed) > 0),
        ],
        ["failed jobs", str(n_failed), _met(is_done and not n_failed)],
        [
            "the oldest waiting job, first and last third",
            ", ".join(f"{age_s:.1f} s" for age_s in _thirds(ages_s)),
            _met(not grows(ages_s, QUEUE_MARGIN_S)),
        ],
    ]


def _met(is_met: bool) -> str:
    return "yes" if is_met else "no"


def _thirds(series: Sequence[float]) -> tuple[float, float]:
    size = max(1, len(series) // 3)
    return float(np.mean(series[:size])), float(np.mean(series[-size:]))


def _replies(phase: Phase) -> list[list[Cell]]:
    """A wait lasts as long as it was asked to."""
    return [
        [
            phase.name,
            kind,
            len(times_s) / phase.seconds,
            *(1000 * np.percentile(times_s, [50, 95, 99, 100])),
        ]
        for kind, times_s in sorted(phase.tally.latencies_s.items())
    ]


def _use(phase: Phase) -> list[list[Cell]]:
    n_requests = max(1, sum(map(len, phase.tally.latencies_s.values())))
    return [
        [
            phase.name,
            name,
            used_s / phase.seconds,
            1000 * used_s / n_requests,
            max(phase.memory_of(name)) if name in phase.memory_mb[0] else "",
        ]
        for name, used_s in phase.cpu_s.items()
    ]
