"""Receives runs in chunks.

Every step is harmless to repeat, since a station asks again when a reply is lost.
"""

import hashlib
from datetime import datetime
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from p300.messages import MAX_RUN_BYTES, UploadState
from studyserver.core.errors import ConflictError, RefusalError, TooLargeError
from studyserver.core.storage import blob_name, sha256_of, stored_hash
from studyserver.pipeline import workflow
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.partials import Partial, partial_of
from studyserver.pipeline.runs.quota import upload_check_room
from studyserver.pipeline.runs.selectors import run_place
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.services.recording import clock_offset_s


def run_open(*, session: Session, run_id: UUID, position: int) -> UploadState:
    """Begin an upload, or say where to resume it."""
    place = run_place(session=session, position=position)
    upload_check_room(session=session, run_id=run_id)
    run, _ = StoredRun.objects.get_or_create(id=run_id, defaults=place)
    if (run.session_id, run.position) != (session.pk, position):
        raise ConflictError(
            "run-id-taken", f"Run {run_id} was opened for another session or position."
        )
    return run_resume(run=run)


def run_resume(*, run: StoredRun) -> UploadState:
    with partial_of(run.pk) as partial:
        if confirmed := _confirmed(run, partial):
            return confirmed
        partial.sync()  # A process that died in mid-chunk may have left bytes unsynced.
        return UploadState(offset=partial.size)


def run_add_chunk(*, run: StoredRun, offset: int, sha256: str, chunk: bytes) -> UploadState:
    if hashlib.sha256(chunk).hexdigest() != sha256:
        raise RefusalError(
            "chunk-damaged", f"The chunk at byte {offset} changed on the way. Send it again."
        )
    if offset + len(chunk) > MAX_RUN_BYTES:
        raise TooLargeError("too-large", f"A run may hold at most {MAX_RUN_BYTES} bytes.")
    with partial_of(run.pk) as partial:
        # Hashing a damaged copy again for each chunk that replaces it would take hours.
        is_replacing = partial.size and not partial.is_in_store
        if not is_replacing and (confirmed := _confirmed(run, partial)):
            return confirmed
        if offset > partial.size:
            raise ConflictError(
                "wrong-offset",
                f"The server has {partial.size} bytes of this run, so a chunk cannot start at "
                f"byte {offset}.",
            )
        if not partial.is_in_store:
            partial.write(offset, chunk)
        elif not partial.holds(offset, chunk):
            partial.remove()
            raise ConflictError(
                "wrong-offset",
                "This chunk differs from the run that was being sealed. "
                "Send the run again from the start.",
            )
        return UploadState(offset=partial.size)


def run_seal(
    *,
    run: StoredRun,
    size: int,
    sha256: str,
    ended_at: datetime | None = None,
    sent_at: datetime | None = None,
) -> UploadState:
    """Store the run if it is exactly what the station holds, and queue its check.

    A run that was sealed before, and whose file the store has since lost, is put back.
    ended_at, sent_at: as in `RunSeal`.
    """
    times = {"ended_at": ended_at, "clock_offset_s": clock_offset_s(sent_at)}
    with partial_of(run.pk) as partial:
        run.refresh_from_db()  # An earlier seal may have committed and died before cleaning up.
        if run.size is not None and (run.size, run.sha256) != (size, sha256):
            partial.remove()
            raise ConflictError(
                "already-sealed", f"Run {run.pk} is already stored with other contents."
            )
        if confirmed := _confirmed(run, partial):
            return confirmed
        if fault := _fault(partial, size, sha256):
            partial.remove()
            raise RefusalError("upload-damaged", f"{fault} Send the run again from the start.")
        partial.store_as(blob_name("runs", sha256))
        if run.size is None:
            _note_sealed(run, size=size, sha256=sha256, **times)
        else:
            workflow.file_restored(run=run)
        partial.remove()
    return UploadState(offset=size, sha256=sha256)


@transaction.atomic
def _note_sealed(run: StoredRun, **fields: object) -> None:
    StoredRun.objects.filter(pk=run.pk).update(
        state=StoredRun.State.STORED, sealed_at=timezone.now(), **fields
    )
    workflow.run_stored(run=run)


def _confirmed(run: StoredRun, partial: Partial) -> UploadState | None:
    """The state of a finished upload, or None unless the store holds the run intact.

    The file is hashed because the station deletes its copy on this reply.
    """
    if partial.size == 0:  # Another request may have just sealed the run, and removed the file.
        run.refresh_from_db(fields=["size", "sha256"])
    if run.size is None or StoredRun.objects.filter(pk=run.pk, longer_size__gt=0).exists():
        return None  # See `seals` for a longer run.
    if stored_hash(run.file_name) != run.sha256:
        return None
    partial.remove()
    return UploadState(offset=run.size, sha256=run.sha256)


def _fault(partial: Partial, size: int, sha256: str) -> str | None:
    if partial.size != size:
        return f"The server received {partial.size} bytes of this run instead of {size}."
    if sha256_of(partial.stream) != sha256:
        return "The bytes that the server received do not have the run's SHA-256."
    return None
