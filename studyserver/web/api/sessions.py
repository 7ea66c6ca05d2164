import json
from uuid import UUID

from ninja import Field, Query, Router, Schema

from p300.messages import (
    CalibrationChoice,
    SessionEnd,
    SessionInfo,
    SessionList,
    SessionNote,
    SessionStart,
)
from p300.protocols.formats import for_station
from studyserver.pipeline.actions.arrivals import end_receive, start_receive
from studyserver.pipeline.actions.plugins import session_check_workers
from studyserver.pipeline.runs.selectors import positions_done
from studyserver.planning.questionnaires.selectors import occasions_answered
from studyserver.planning.sessions.clocks import time_corrected
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import station_open_sessions, station_session
from studyserver.planning.sessions.services import (
    session_add_choice,
    session_add_note,
)
from studyserver.planning.stations.services import station_note_format
from studyserver.web.api.auth import REFUSALS, StationAuth, StationRequest

router = Router(auth=StationAuth())


class Reads(Schema):
    protocol_format: int = Field(
        1, ge=1, description="The newest format of protocols that the station reads."
    )


@router.get("/sessions", response={200: SessionList, **REFUSALS})
def list_sessions(request: StationRequest, reads: Query[Reads]) -> SessionList:
    """This station's scheduled and running sessions, the earliest first.

    Those of a subject who may not take part, such as one without consent, are left out. Those
    whose protocol is too new for the station come last, so that it runs the others before it stops
    to ask for an upgrade.
    """
    station_note_format(station=request.auth, protocol_format=reads.protocol_format)
    items = [_info(session, reads) for session in station_open_sessions(station=request.auth)]
    items.sort(key=lambda item: item.protocol["format"] > reads.protocol_format)
    return SessionList(items=items, count=len(items))


@router.post("/sessions/{session_id}/start", response={200: SessionInfo, **REFUSALS})
def start_session(
    request: StationRequest, session_id: UUID, body: SessionStart, reads: Query[Reads]
) -> SessionInfo:
    """Say what the station records with. Harmless to repeat.

    409 `may-not-start` gives the reason why a session must not be recorded. One that was
    `recorded_offline` is taken all the same, and marked for the coordinator. 409 `session-held`
    means that another agent is running it.
    """
    session = station_session(station=request.auth, session_id=session_id)
    if not body.recorded_offline:
        session_check_workers(session=session)
    session = start_receive(session=session, start=body)
    return _info(session, reads)


@router.post("/sessions/{session_id}/end", response={200: SessionInfo, **REFUSALS})
def end_session(
    request: StationRequest, session_id: UUID, body: SessionEnd, reads: Query[Reads]
) -> SessionInfo:
    """Harmless to repeat. Uploads are still taken afterwards."""
    session = station_session(station=request.auth, session_id=session_id)
    session = end_receive(session=session, end=body)
    return _info(session, reads)


@router.post("/sessions/{session_id}/notes", response={200: SessionNote, **REFUSALS})
def add_note(request: StationRequest, session_id: UUID, body: SessionNote) -> SessionNote:
    """Keep the operator's words. Harmless to repeat, and taken after the end too."""
    session = station_session(station=request.auth, session_id=session_id)
    at = time_corrected(session=session, what=body.id, at=body.at, stamp=body.stamp)
    session_add_note(session=session, note=body.model_copy(update={"at": at}))
    return body


@router.post("/sessions/{session_id}/calibrations", response={200: CalibrationChoice, **REFUSALS})
def add_choice(
    request: StationRequest, session_id: UUID, body: CalibrationChoice
) -> CalibrationChoice:
    """Keep a calibration's verdict and what was chosen. Harmless to repeat, even after the end."""
    session = station_session(station=request.auth, session_id=session_id)
    at = time_corrected(session=session, what=body.id, at=body.at, stamp=body.stamp)
    session_add_choice(session=session, made=body.model_copy(update={"at": at}))
    return body


def _info(session: Session, reads: Reads) -> SessionInfo:
    protocol = json.loads(session.protocol.definition)
    return SessionInfo.model_validate(
        {
            "id": session.pk,
            "study": session.subject.study.slug,
            "subject": session.subject.code,
            "visit": session.visit,
            "scheduled_at": session.scheduled_at,
            "state": "aborted" if session.state == Session.State.CANCELLED else str(session.state),
            "simulated": session.simulated,
            "protocol": for_station(protocol, newest_format=reads.protocol_format),
            "seed": session.seed,
            "block_order": session.block_order,
            "positions_done": positions_done(session=session),
            "occasions_answered": occasions_answered(session=session),
        }
    )
