"""Takes a run's seal, which may come from more than one agent if a home folder was copied.

A copy that is made in mid-run holds a stub: the first bytes of the run. Whichever of the two
arrives first, the longer run is the one that counts.
"""

import hashlib
from typing import IO

from django.db import transaction
from django.utils import timezone

from p300.messages import RunSeal, UploadState
from studyserver.core.errors import ConflictError, RefusalError
from studyserver.core.storage import blob_name, blob_open, sha256_of
from studyserver.pipeline import workflow
from studyserver.pipeline.actions.uploads import run_seal
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.partials import partial_of
from studyserver.planning.sessions.clocks import stamp_correction_s
from studyserver.planning.sessions.holding import agent_of
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.services.recording import clock_offset_s

_BLOCK_BYTES = 2**20


def seal_receive(*, run: StoredRun, seal: RunSeal) -> UploadState:
    if run.size is None:
        _check_has_stopped(run, seal)
        _note_stamp(run, seal)
    elif seal.size > run.size and run.outcome != StoredRun.Outcome.COMPLETE:
        return _extend(run, seal)
    elif (seal.size < run.size or run.longer_size) and _is_start_of(run, seal):
        return UploadState(offset=seal.size, sha256=seal.sha256)
    return run_seal(
        run=run, size=seal.size, sha256=seal.sha256, ended_at=seal.ended_at, sent_at=seal.sent_at
    )


def _check_has_stopped(run: StoredRun, seal: RunSeal) -> None:
    session = run.session
    is_running = session.state == Session.State.RUNNING
    if seal.by_copy and is_running and session.agent == agent_of(seal.stamp):
        raise ConflictError(
            "still-recording",
            f"Another agent began {run}, and may still be recording it. This copy is taken once "
            "that agent has sent the run, or the session has ended or been taken over",
        )


def _note_stamp(run: StoredRun, seal: RunSeal) -> None:
    if seal.stamp:
        added_s = stamp_correction_s(session=run.session, stamp=seal.stamp)
        unsealed = StoredRun.objects.filter(pk=run.pk, size=None)
        unsealed.update(agent=seal.stamp.agent, clock_correction_s=added_s)


def _extend(run: StoredRun, seal: RunSeal) -> UploadState:
    """Have the longer run sent, and take it if it begins with the stored one."""
    row = StoredRun.objects.filter(pk=run.pk)
    with partial_of(run.pk) as partial:
        run.refresh_from_db()
        if run.sha256 == seal.sha256:  # A repeat of this request has just done it.
            return UploadState(offset=seal.size, sha256=seal.sha256)
        if partial.size != seal.size or sha256_of(partial.stream) != seal.sha256:
            partial.remove()
            row.update(longer_size=seal.size)
            # Agents of every release answer this code by sending the run again.
            raise RefusalError(
                "upload-damaged",
                f"The server has only {run.size} bytes of this run. Send it again from the start.",
            )
        if _hash_of_start(partial.stream, run.size or 0) != run.sha256:
            partial.remove()
            row.update(longer_size=None)
            raise ConflictError(
                "already-sealed", f"Run {run.pk} is already stored with other contents."
            )
        partial.store_as(blob_name("runs", seal.sha256))
        with transaction.atomic():
            row.update(
                state=StoredRun.State.STORED,
                size=seal.size,
                sha256=seal.sha256,
                stub_hashes=[*run.stub_hashes, run.sha256],
                longer_size=None,
                problem="",
                file_lost_at=None,
                sealed_at=timezone.now(),
                ended_at=seal.ended_at,
                clock_offset_s=clock_offset_s(seal.sent_at),
            )
            workflow.run_stored(run=run)
        partial.remove()
    return UploadState(offset=seal.size, sha256=seal.sha256)


def _is_start_of(run: StoredRun, seal: RunSeal) -> bool:
    try:
        with blob_open(run.file_name) as stream:
            is_intact = sha256_of(stream) == run.sha256
            return is_intact and _hash_of_start(stream, seal.size) == seal.sha256
    except FileNotFoundError:
        return False


def _hash_of_start(stream: IO[bytes], size: int) -> str:
    digest = hashlib.sha256()
    stream.seek(0)
    while block := stream.read(min(_BLOCK_BYTES, size - stream.tell())):
        digest.update(block)
    return digest.hexdigest()
