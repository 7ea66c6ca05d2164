from typing import Literal

from django.http import HttpRequest
from ninja import Router, Schema, Status

from p300 import __version__
from studyserver.monitoring.readiness import readiness

router = Router()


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
