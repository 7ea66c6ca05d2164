from uuid import UUID

from django.http import HttpResponse
from ninja import Field, Query, Router, Schema

from p300.messages import IntendedText, Problem, RunOpen, RunSeal, Sha256, UploadState
from studyserver.pipeline.actions.curation import run_set_intended_text
from studyserver.pipeline.actions.uploads import run_add_chunk, run_open, run_resume, run_seal
from studyserver.pipeline.runs.selectors import station_run, station_upload
from studyserver.planning.sessions.selectors import station_session
from studyserver.web.api.auth import REFUSALS, StationAuth, StationRequest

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


@router.put("/runs/{run_id}/chunks", response=UPLOAD_REPLIES, openapi_extra={"requestBody": BYTES})
def add_chunk(request: StationRequest, run_id: UUID, place: Query[ChunkPlace]) -> UploadState:
    """Store bytes at an offset. They are on the server's disk when the reply is sent."""
    run = station_upload(station=request.auth, run_id=run_id)
    run = run or station_run(station=request.auth, run_id=run_id)  # This raises the 404.
    return run_add_chunk(run=run, offset=place.offset, sha256=place.sha256, chunk=request.body)


@router.post("/runs/{run_id}/seal", response=UPLOAD_REPLIES)
def seal_run(request: StationRequest, run_id: UUID, body: RunSeal) -> UploadState:
    """Confirm the whole run by its size and SHA-256."""
    run = station_run(station=request.auth, run_id=run_id)
    return run_seal(run=run, **dict(body))


@router.put("/runs/{run_id}/intended-text", response={204: None, **REFUSALS})
def set_intended_text(request: StationRequest, run_id: UUID, body: IntendedText) -> HttpResponse:
    """Say what the subject meant to spell in a free-spelling run."""
    run_set_intended_text(run=station_run(station=request.auth, run_id=run_id), text=body.text)
    return HttpResponse(status=204)
