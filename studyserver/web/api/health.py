import secrets
from typing import Literal

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from ninja import Router, Schema, Status
from ninja.security import HttpBearer

from p300 import __version__
from p300.messages import Problem
from studyserver.core.credentials import digest_of
from studyserver.core.errors import UnauthorisedError
from studyserver.reporting.monitoring.metrics import metrics_text
from studyserver.reporting.monitoring.readiness import readiness

router = Router()

METRICS_REPLY = {"description": "OK", "content": {"text/plain": {"schema": {"type": "string"}}}}


class MetricsAuth(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> bool:
        expected = settings.METRICS_TOKEN
        if not expected or not secrets.compare_digest(digest_of(token), digest_of(expected)):
            raise UnauthorisedError(
                "unknown-token", "Metrics take the token that ODDBALL_METRICS_TOKEN sets."
            )
        return True


class Health(Schema):
    status: Literal["ok"]
    version: str


class Readiness(Schema):
    status: Literal["ready", "degraded", "unready"]
    checks: dict[str, bool]


@router.get("/health")
def health(request: HttpRequest) -> Health:
    """Answers while the web process is alive, whatever has become of the other parts."""
    return Health(status="ok", version=__version__)


@router.get("/ready", response={200: Readiness, 503: Readiness})
def ready(request: HttpRequest) -> Status[Readiness]:
    """Whether to send this process requests.

    Without the broker it is `degraded` and still answers 200: uploads go on, and their jobs wait.
    """
    checks = readiness()
    if not all(passed for name, passed in checks.items() if name != "broker"):
        return Status(503, Readiness(status="unready", checks=checks))
    return Status(200, Readiness(status="ready" if checks["broker"] else "degraded", checks=checks))


@router.get(
    "/metrics",
    auth=MetricsAuth(),
    response={200: None, 401: Problem, 503: Problem},
    openapi_extra={"responses": {200: METRICS_REPLY}},
)
def metrics(request: HttpRequest) -> HttpResponse:
    """The queues and the jobs, in Prometheus's text format."""
    return HttpResponse(metrics_text(), content_type="text/plain; version=0.0.4; charset=utf-8")
