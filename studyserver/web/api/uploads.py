from contextlib import suppress
from uuid import UUID

from django.db import OperationalError
from django.http import HttpResponse
from ninja import Field, Query, Router, Schema
from pydantic import ValidationError

from p300.errors import InputError
from p300.messages import (
    STATUS_HEADER,
    ChunkReceipt,
    IntendedText,
    Problem,
    RunOpen,
    RunSeal,
    Sha256,
    StationStatus,
    UploadState,
)
from studyserver.pipeline.actions.curation import run_set_intended_text
from studyserver.pipeline.actions.seals import seal_receive
from studyserver.pipeline.actions.uploads import run_add_chunk, run_open, run_resume
from studyserver.pipeline.runs.selectors import station_run, station_upload
from studyserver.planning.sessions.selectors import station_session
from studyserver.web.api.auth import REFUSALS, StationAuth, StationRequest
from studyserver.web.api.status import status_take

router = Router(auth=StationAuth())

UPLOAD_REPLIES: dict[object, object] = {200: UploadState, **REFUSALS}
BYTES = {
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
}


class ChunkPlace(Schema):
    offset: int = Field(ge=0)
    sha256: Sha256


@router.put("/runs/{run_id}", response={429: Problem, **UPLOAD_REPLIES})
def open_run(request: StationRequest, run_id: UUID, body: RunOpen) -> UploadState:
    """Begin an upload, or learn where to resume it."""
    run = station_upload(station=request.auth, run_id=run_id)
    if run and (run.session_id, run.position) == (body.session_id, body.position):
        return run_resume(run=run)
    session = station_session(station=request.auth, session_id=body.session_id)
    return run_open(session=session, run_id=run_id, position=body.position)


@router.put(
    "/runs/{run_id}/chunks",
    response={200: ChunkReceipt, **REFUSALS},
    openapi_extra={"requestBody": BYTES},
)
def add_chunk(request: StationRequest, run_id: UUID, place: Query[ChunkPlace]) -> HttpResponse:
    """Store bytes at an offset. They are on the server's disk when the reply is sent.

    The header `Oddball-Status` may hold a `StationStatus` as JSON, which spares a `PUT status`.
    Unless the reply has `status_taken`, send that status by itself.
    """
    run = station_upload(station=request.auth, run_id=run_id)
    run = run or station_run(station=request.auth, run_id=run_id)  # This raises the 404.
    state = run_add_chunk(run=run, offset=place.offset, sha256=place.sha256, chunk=request.body)
    if riding := request.headers.get(STATUS_HEADER):
        # The chunk is stored either way. A status that is sent by itself gets its own refusal.
        with suppress(ValidationError, InputError, OperationalError):
            order = status_take(request, StationStatus.model_validate_json(riding))
            state = ChunkReceipt(**dict(state), status_taken=True, order=order)
    return HttpResponse(state.model_dump_json(), content_type="application/json; charset=utf-8")


@router.post("/runs/{run_id}/seal", response=UPLOAD_REPLIES)
def seal_run(request: StationRequest, run_id: UUID, body: RunSeal) -> UploadState:
    """Confirm the whole run by its size and SHA-256."""
    run = station_run(station=request.auth, run_id=run_id)
    return seal_receive(run=run, seal=body)


@router.put("/runs/{run_id}/intended-text", response={204: None, **REFUSALS})
def set_intended_text(request: StationRequest, run_id: UUID, body: IntendedText) -> HttpResponse:
    """Say what the subject meant to spell in a free-spelling run."""
    run_set_intended_text(run=station_run(station=request.auth, run_id=run_id), text=body.text)
    return HttpResponse(status=204)
