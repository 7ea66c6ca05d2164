"""Reads stored runs. The web process does so only for an export, and only checked ones."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from p300.errors import InputError
from p300.recordings.runfile import StationRun, read_run_file
from p300.recordings.sample_cache import SampleCache
from studyserver.core.storage import blob_open, sha256_of
from studyserver.pipeline.runs.models import StoredRun

SAMPLES_BUDGET_BYTES = 512 * 2**20  # Of each process: about an hour of 32 channels at 1 kHz.

_cache = SampleCache(SAMPLES_BUDGET_BYTES)


class StoredCopyError(InputError):
    """A run's stored file is damaged. A backup or the station's own copy can replace it."""


def run_read(run: StoredRun) -> StationRun:
    """Read a stored run. Samples over the memory budget are dropped, and read again on use."""
    _cache.make_room(run.size or 0)
    recorded = _read(run)
    recording = _cache.keep(recorded.run.recording, lambda: _read(run).run.recording)
    return replace(recorded, run=replace(recorded.run, recording=recording))


def _read(run: StoredRun) -> StationRun:
    name = f"run {run.position}"
    with blob_open(run.file_name) as stream:
        if sha256_of(stream) != run.sha256:
            raise StoredCopyError(f"{name}: the stored file has changed since it was uploaded")
        with _collector_paused():
            return read_run_file(stream, name)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause garbage collection, which takes a quarter of a run's reading and finds nothing."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
