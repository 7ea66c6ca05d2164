import time
from uuid import UUID

from django.conf import settings
from django.http import HttpResponse
from ninja import Field, Query, Router, Schema

from p300.messages import MAX_WAIT_S, ModelNews
from studyserver.core.errors import ConflictError
from studyserver.core.hints import hints_about
from studyserver.pipeline import workflow
from studyserver.pipeline.trained_models.selectors import model_news, offered_model, station_model
from studyserver.pipeline.trained_models.services import ModelLostError, model_deliver
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_first_planned, station_session
from studyserver.planning.subjects.selectors import Step, subject_obstacle
from studyserver.web.api.auth import REFUSALS, StationAuth, StationRequest, WaitingStationAuth
from studyserver.web.api.threads import off_the_loop
from studyserver.web.api.uploads import BYTES

router = Router(auth=StationAuth())


class Wait(Schema):
    paradigm: str = Field(max_length=200)
    have: str = Field("", pattern=r"^([0-9a-f]{64})?$", description="The hash of the model held.")
    wait_s: float = Field(0, ge=0, le=MAX_WAIT_S)
    until_settled: bool = False
    only_new: bool = Field(False, description="Answer 204 if the wait ends with no new model.")

    def news(self, session: Session) -> ModelNews:
        if self.until_settled:
            workflow.model_awaited(session=session, paradigm=self.paradigm)
        return model_news(session=session, paradigm=self.paradigm)

    def ending(self, session: Session) -> ModelNews | None:
        """The news that ends the wait, or None. Finding no new model costs few queries."""
        if self.until_settled:
            return news if (news := self.news(session)).settled else None
        model = offered_model(session=session, paradigm=self.paradigm)
        return self.news(session) if model and model.sha256 != self.have else None


@router.get(
    "/sessions/{session_id}/model",
    response={200: ModelNews, 204: None, **REFUSALS},
    auth=WaitingStationAuth(),
)
async def wait_for_model(
    request: StationRequest, session_id: UUID, wait: Query[Wait]
) -> ModelNews | HttpResponse:
    """Held open until there is a model other than `have`, or for `wait_s` seconds.

    With `until_settled`, any calibration not yet trained on is trained on, and the wait ends
    when that is over.

    409 `may-not-continue` stops a station that takes no order from the reply to its status.
    """

    def session_now() -> Session:
        session = station_session(station=request.auth, session_id=session_id)
        if obstacle := subject_obstacle(session.subject, Step.CONTINUE):
            raise ConflictError("may-not-continue", f"This session must stop. {obstacle}")
        return session

    def session_checked() -> Session:
        session = session_now()
        session_first_planned(session=session, paradigm=wait.paradigm)  # Refuses unknown names.
        return session

    def look() -> ModelNews | None:
        return wait.ending(just_read.pop() if just_read else session_now())

    deadline = time.monotonic() + wait.wait_s
    just_read = [await off_the_loop(session_checked)]
    if wait.wait_s > 0:
        async with hints_about(subject_id=just_read[0].subject_id) as hints:
            looks = True
            while (left_s := deadline - time.monotonic()) > 0:
                if looks and (news := await off_the_loop(look)):
                    return news
                looks = await hints.should_recheck(within_s=min(left_s, settings.MODEL_POLL_S))
                # Poll while a subject waits: a worker may die between its commit and its hint.
                looks = looks or wait.until_settled
        if wait.only_new:
            news = await off_the_loop(look) if looks else None
            return news or HttpResponse(status=204)
    return await off_the_loop(lambda: wait.news(session_now()))


@router.get(
    "/models/{model_id}/file",
    response={200: None, **REFUSALS},
    openapi_extra={"responses": {200: BYTES}},
)
def fetch_model(request: StationRequest, model_id: int) -> HttpResponse:
    """The model's file. The server notes that this station has it."""
    model = station_model(station=request.auth, model_id=model_id)
    try:
        content = model_deliver(model=model, station=request.auth)
    except ModelLostError:
        workflow.model_lost(model=model)
        raise
    return HttpResponse(content, content_type="application/octet-stream")
