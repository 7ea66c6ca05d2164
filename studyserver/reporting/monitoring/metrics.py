"""Metrics read from the database, so every web process gives the same.

Each query follows an index to the unfinished, failed or recent jobs, and meets none of the rest.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Count, Min
from django.utils import timezone
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from studyserver.pipeline.jobs.models import Job, Sweep
from studyserver.pipeline.jobs.selectors import jobs_failed, jobs_stalled

WINDOW = timedelta(minutes=5)
MAX_RECENT = 10_000
QUANTILES = (0.5, 0.95, 1.0)


class _Jobs(Collector):
    def collect(self) -> Iterator[Gauge]:
        now = timezone.now()
        yield from _queues(now)
        yield from _times(now)
        yield from _trouble()


def metrics_text() -> bytes:
    registry = CollectorRegistry()
    registry.register(_Jobs())
    return generate_latest(registry)


def _queues(now: datetime) -> Iterator[Gauge]:
    depth = Gauge("oddball_queue_depth", "Jobs that wait.", labels=["queue"])
    running = Gauge("oddball_queue_running", "Jobs that workers hold.", labels=["queue"])
    age = Gauge("oddball_queue_age_seconds", "Age of the oldest job that waits.", labels=["queue"])
    for queue in Job.Queue.values:
        jobs = Job.objects.filter(queue=queue)
        waiting = jobs.filter(state=Job.State.QUEUED).aggregate(n=Count("*"), at=Min("created_at"))
        depth.add_metric([queue], waiting["n"])
        age.add_metric([queue], (now - (waiting["at"] or now)).total_seconds())
        running.add_metric([queue], jobs.filter(state=Job.State.RUNNING).count())
    yield from (depth, running, age)


def _times(now: datetime) -> Iterator[Gauge]:
    recent = Job.objects.filter(finished_at__gte=now - WINDOW).order_by("-finished_at")
    rows = recent.values_list("kind", "created_at", "started_at", "finished_at")[:MAX_RECENT]
    waited: dict[str, list[float]] = defaultdict(list)
    took: dict[str, list[float]] = defaultdict(list)
    for kind, created_at, started_at, finished_at in rows:
        if started_at and finished_at:
            waited[kind].append((started_at - created_at).total_seconds())
            took[kind].append((finished_at - started_at).total_seconds())
    ended = Gauge("oddball_jobs_ended", "Jobs that ended in five minutes.", labels=["kind"])
    for kind in Job.Kind.values:
        ended.add_metric([kind], len(took.get(kind, ())))
    yield ended
    yield _quantiles("oddball_job_wait_seconds", "From request to last attempt.", waited)
    yield _quantiles("oddball_job_run_seconds", "The last attempt's length.", took)


def _quantiles(name: str, meaning: str, by_kind: dict[str, list[float]]) -> Gauge:
    gauge = Gauge(name, meaning, labels=["kind", "quantile"])
    for kind, seconds in by_kind.items():
        seconds.sort()
        for quantile in QUANTILES:
            rank = math.ceil(quantile * len(seconds))
            gauge.add_metric([kind, f"{quantile:g}"], seconds[rank - 1])
    return gauge


def _trouble() -> Iterator[Gauge]:
    counts = dict(jobs_failed().order_by().values_list("kind").annotate(n=Count("*")))
    failed = Gauge("oddball_jobs_failed", "Jobs that were given up.", labels=["kind"])
    for kind in Job.Kind.values:
        failed.add_metric([kind], counts.get(kind, 0))
    yield failed
    retrying = Job.objects.filter(state=Job.State.QUEUED, attempts__gt=0).count()
    yield Gauge("oddball_jobs_retrying", "Jobs that wait for another attempt.", retrying)
    yield Gauge("oddball_jobs_stalled", "Jobs that staff are warned of.", jobs_stalled().count())
    sweep = Sweep.objects.first()
    swept_at = sweep.finished_at.timestamp() if sweep else 0
    yield Gauge("oddball_last_sweep_timestamp_seconds", "When a sweep last ended.", swept_at)
