"""Reads stored runs. The web process does so only for an export, and only checked ones."""

from p300.errors import InputError
from p300.recordings.runfile import StationRun, read_run_file
from studyserver.runs.models import StoredRun
from studyserver.storage import blob_open, sha256_of


def run_read(run: StoredRun) -> StationRun:
    name = f"run {run.position}"
    with blob_open(run.file_name) as stream:
        if sha256_of(stream) != run.sha256:
            raise InputError(f"{name}: the stored file has changed since it was uploaded")
        return read_run_file(stream, name)
