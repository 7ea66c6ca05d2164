from uuid import UUID

from ninja import Router

from p300.messages import AnswersReceipt, SessionAnswers
from studyserver.pipeline.actions.stops import answers_receive
from studyserver.planning.sessions.selectors import station_session
from studyserver.web.api.auth import REFUSALS, StationAuth, StationRequest

router = Router(auth=StationAuth())


@router.post("/sessions/{session_id}/answers", response={200: AnswersReceipt, **REFUSALS})
def add_answers(request: StationRequest, session_id: UUID, body: SessionAnswers) -> AnswersReceipt:
    """Keep a filled-in questionnaire. Harmless to repeat, and taken after the end too."""
    session = station_session(station=request.auth, session_id=session_id)
    return AnswersReceipt(counted=answers_receive(session=session, message=body))
