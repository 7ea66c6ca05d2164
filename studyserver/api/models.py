import asyncio
import contextlib
import time
from uuid import UUID

from django.conf import settings
from django.http import HttpResponse
from ninja import Field, Query, Router, Schema

from p300.messages import MAX_WAIT_S, ModelNews
from studyserver.api.auth import REFUSALS, StationAuth, StationRequest, WaitingStationAuth
from studyserver.api.threads import off_the_loop
from studyserver.api.uploads import BYTES
from studyserver.hints import hints_about
from studyserver.registry.selectors import model_news, station_model
from studyserver.registry.services import model_deliver, training_ensure
from studyserver.sessions.selectors import session_first_planned, station_session

router = Router(auth=StationAuth())


class Wait(Schema):
    paradigm: str = Field(max_length=200)
    have: str = Field("", pattern=r"^([0-9a-f]{64})?$", description="The hash of the model held.")
    wait_s: float = Field(0, ge=0, le=MAX_WAIT_S)
    until_settled: bool = False

    def is_ended_by(self, news: ModelNews) -> bool:
        if self.until_settled:
            return news.settled
        return news.model is not None and news.model.sha256 != self.have


@router.get(
    "/sessions/{session_id}/model", response={200: ModelNews, **REFUSALS}, auth=WaitingStationAuth()
)
async def wait_for_model(request: StationRequest, session_id: UUID, wait: Query[Wait]) -> ModelNews:
    """Held open until there is a model other than `have`, or for `wait_s` seconds.

    With `until_settled`, any calibration not yet trained on is trained on, and the wait ends
    when that is over.
    """

    def look() -> tuple[int, ModelNews]:
        session = station_session(station=request.auth, session_id=session_id)
        session_first_planned(session=session, paradigm=wait.paradigm)  # Refuses unknown names.
        if wait.until_settled:
            training_ensure(session=session, paradigm=wait.paradigm)
        return session.subject_id, model_news(session=session, paradigm=wait.paradigm)

    deadline = time.monotonic() + wait.wait_s
    subject_id, news = await off_the_loop(look)
    if wait.is_ended_by(news) or wait.wait_s == 0:
        return news
    async with hints_about(subject_id=subject_id) as hinted:
        while not wait.is_ended_by(news) and (left_s := deadline - time.monotonic()) > 0:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(hinted.wait(), min(left_s, settings.MODEL_POLL_S))
            hinted.clear()
            _, news = await off_the_loop(look)
    return news


@router.get(
    "/models/{model_id}/file",
    response={200: None, **REFUSALS},
    openapi_extra={"responses": {200: BYTES}},
)
def fetch_model(request: StationRequest, model_id: int) -> HttpResponse:
    """The model's file. The server notes that this station has it."""
    model = station_model(station=request.auth, model_id=model_id)
    content = model_deliver(model=model, station=request.auth)
    return HttpResponse(content, content_type="application/octet-stream")
