"""An export as a folder, or as a ZIP download of which the server keeps no copy."""

import zipfile
from collections.abc import AsyncIterator, Generator
from pathlib import Path
from typing import IO, cast

from asgiref.sync import sync_to_async
from django.core.handlers.asgi import ASGIRequest
from django.http import HttpRequest, StreamingHttpResponse
from django.utils import timezone
from django.utils.http import content_disposition_header

from p300.disk import draft_folder
from p300.errors import InputError, about
from studyserver.access.audit.models import AuditEntry
from studyserver.access.audit.services import audit_record
from studyserver.transfer.exports.dataset import Export

ZIP = "application/zip"


def export_to_folder(export: Export, out: Path, *, actor: object) -> None:
    """Write into a hidden draft, and move its contents into place once all are there."""
    with about(out):
        try:
            if out.exists() and (not out.is_dir() or any(out.iterdir())):
                raise InputError("is not an empty folder, and an export replaces nothing")
            _write(export, out)
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror or error})") from error
    _audit(export, actor)


def export_download(
    request: HttpRequest, export: Export, *, actor: object
) -> StreamingHttpResponse:
    _audit(export, actor)
    name = f"{export.study.slug}-bids"
    return streamed_download(request, _zipped(export, name), f"{name}.zip", ZIP)


def streamed_download(
    request: HttpRequest, pieces: Generator[bytes, None, None], name: str, content_type: str
) -> StreamingHttpResponse:
    # Django gathers a whole response in memory if its iterator is not of the server's kind.
    response = StreamingHttpResponse(
        _asynchronous(pieces) if isinstance(request, ASGIRequest) else pieces,
        content_type=content_type,
    )
    response["Content-Disposition"] = str(content_disposition_header(True, name))
    response["Cache-Control"] = "no-store"
    return response


def _audit(export: Export, actor: object) -> None:
    whose = f" of {', '.join(export.codes)}" if export.codes else ""
    what = f"Exported the recordings and answers{whose} as BIDS."
    audit_record(study=export.study, actor=actor, what=what, kind=AuditEntry.Kind.EXPORT)


def _write(export: Export, out: Path) -> None:
    """Write the export through a draft folder inside `out`, the one place known to be writable."""
    made = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    try:
        with draft_folder(out) as draft:
            for name, pieces in export.files():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                with (draft / name).open("wb") as stream:
                    stream.writelines(pieces)
            _move_all_or_none(draft, out)
    except BaseException:
        if made:
            out.rmdir()
        raise


def _move_all_or_none(draft: Path, out: Path) -> None:
    moved = []
    try:
        for path in sorted(draft.iterdir()):
            moved.append(path.rename(out / path.name))
    except BaseException:
        for path in moved:
            path.rename(draft / path.name)
        raise


class _Pipe:
    """A buffer for `zipfile` to write to. It cannot seek, so sizes are written after each file."""

    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, piece: bytes) -> int:
        self._held += piece
        return len(piece)

    def flush(self) -> None:
        """Do nothing: `take` empties the buffer."""

    def take(self) -> bytes:
        taken = bytes(self._held)
        self._held.clear()
        return taken


def _zipped(export: Export, folder: str) -> Generator[bytes, None, None]:
    pipe, now = _Pipe(), timezone.now().timetuple()[:6]
    with zipfile.ZipFile(cast(IO[bytes], pipe), "w") as archive:
        for name, pieces in export.files():
            entry = zipfile.ZipInfo(f"{folder}/{name}", now)
            entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o100644 << 16
            with archive.open(entry, "w", force_zip64=name.endswith(".eeg")) as member:
                for piece in pieces:
                    member.write(piece)
                    yield pipe.take()
    yield pipe.take()


async def _asynchronous(pieces: Generator[bytes, None, None]) -> AsyncIterator[bytes]:
    """Yield the pieces asynchronously. Each is made on the request's thread, when it is due."""
    advance = sync_to_async(lambda: next(pieces, None))
    try:
        while (piece := await advance()) is not None:
            yield piece
    finally:
        await sync_to_async(pieces.close)()
