"""One run's file as an analyst gets it: without what staff typed, and without its models."""

import hashlib
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from typing import IO, BinaryIO

from django.http import HttpRequest, StreamingHttpResponse

from p300.analysis.material import SessionRun
from p300.recordings.records import End, FlashShown, Header, ModelUse, Note
from p300.recordings.runfile import encode, opening, read_outline, read_records
from studyserver.access.audit.models import AuditEntry
from studyserver.access.audit.services import audit_record
from studyserver.core.errors import ConflictError
from studyserver.core.storage import blob_open, sha256_of, stored_hash
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.sessions.selectors import session_planned_run
from studyserver.transfer.exports.outputs import streamed_download

HASH_HEADER = "Oddball-SHA256"
_RULES = 1  # Raise it when `_shared` changes, so that clients download their runs again.


def file_edition(run_sha256: str, intended_text: str) -> str:
    """A hash of all that the file is made from."""
    return hashlib.sha256(f"{_RULES} {run_sha256} {intended_text}".encode()).hexdigest()


def run_download(request: HttpRequest, run: StoredRun, *, actor: str) -> StreamingHttpResponse:
    if stored_hash(run.file_name) != run.sha256:
        raise ConflictError(
            "file-lost",
            f"{run}: its stored file is missing or damaged. A backup or the station's copy "
            "can replace it.",
        )
    with ExitStack() as on_failure, blob_open(run.file_name) as stored:
        copy = on_failure.enter_context(tempfile.TemporaryFile())
        copy.writelines(_shared(run, stored))
        size, sha256 = copy.tell(), sha256_of(copy)
        study, what = run.session.subject.study, f"Downloaded the recording of {run}."
        audit_record(study=study, actor=actor, what=what, kind=AuditEntry.Kind.EXPORT)
        on_failure.pop_all()
    pieces = _pieces(copy)
    next(pieces)  # A generator that has begun closes its file, even if nothing more is read.
    response = streamed_download(request, pieces, f"{run.pk}.oddrun", "application/octet-stream")
    response["Content-Length"], response[HASH_HEADER] = size, sha256
    return response


def _shared(run: StoredRun, stored: BinaryIO) -> Iterator[bytes]:
    """A model may have learned from other subjects, and typed words may name someone."""
    targets = _intended_targets(run, stored)
    stored.seek(0)
    for record in read_records(stored):
        if isinstance(record, Header):
            yield opening(record)
        elif isinstance(record, End):
            yield encode(record.model_copy(update={"reason": ""}))
        elif isinstance(record, FlashShown) and targets:
            yield encode(record.model_copy(update={"target": targets.get(record.selection)}))
        elif not isinstance(record, Note | ModelUse):
            yield encode(record)


def _intended_targets(run: StoredRun, stored: BinaryIO) -> dict[int, str | None]:
    """The targets of a freely spelled run, as its figures have them."""
    if not run.intended_text:
        return {}
    outline = read_outline(stored, str(run))
    planned = session_planned_run(session=run.session, position=run.position)
    intended = planned.paradigm.parse_text(run.intended_text)
    return SessionRun(outline.run, planned, outline, intended).run.targets


def _pieces(stream: IO[bytes]) -> Generator[bytes, None, None]:
    with stream:
        yield b""
        while piece := stream.read(2**20):
            yield piece
