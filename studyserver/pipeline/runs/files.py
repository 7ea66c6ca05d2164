"""Reads stored runs. The web process does so only for an export, and only checked ones."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

from django.utils import timezone

from p300.errors import InputError
from p300.recordings.runfile import StationRun, read_run_file
from p300.recordings.sample_cache import SampleCache
from studyserver.core.storage import blob_open, sha256_of, stored_hash
from studyserver.pipeline.runs.models import StoredRun

SAMPLES_BUDGET_BYTES = 128 * 2**20  # Of each process. A larger run goes to a temporary file.
LOOK_AGAIN_AFTER = timedelta(seconds=30)
LOOKS_PER_SWEEP = 20

_cache = SampleCache(SAMPLES_BUDGET_BYTES)


class StoredCopyError(InputError):
    """A run's stored file is missing or damaged. A backup or the station's copy can replace it."""


def run_read(run: StoredRun, *, wary: bool = False) -> StationRun:
    """Read a stored run. Samples over the memory budget are dropped, and read again on use.

    wary: as for `read_run_file`.
    """
    _cache.make_room(run.size or 0)
    recorded = _read(run, wary=wary)
    recording = recorded.run.recording
    if recording.samples_uv.nbytes > SAMPLES_BUDGET_BYTES:
        recording = _cache.set_aside(recording)
    else:
        recording = _cache.keep(recording, lambda: _read(run).run.recording)
    return replace(recorded, run=replace(recorded.run, recording=recording))


def files_found_again() -> list[StoredRun]:
    """The runs whose lost file is back in the store, among a few that are due another look."""
    now = timezone.now()
    due = StoredRun.objects.filter(file_lost_at__lte=now - LOOK_AGAIN_AFTER)
    runs = list(due.order_by("file_lost_at")[:LOOKS_PER_SWEEP])
    due.filter(pk__in=[run.pk for run in runs]).update(file_lost_at=now)
    return [run for run in runs if stored_hash(run.file_name) == run.sha256]


def _read(run: StoredRun, *, wary: bool = False) -> StationRun:
    name = f"run {run.position}"
    try:
        with blob_open(run.file_name) as stream:
            if sha256_of(stream) == run.sha256:
                with _collector_paused():
                    return read_run_file(stream, name, wary=wary)
        fault = "has changed since it was uploaded"
    except FileNotFoundError:
        fault = "is missing"
    StoredRun.objects.filter(pk=run.pk, file_lost_at=None).update(file_lost_at=timezone.now())
    raise StoredCopyError(f"{name}: the stored file {fault}")


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause garbage collection, which takes a quarter of a run's reading and finds nothing."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
