"""The API's routers, and the one shape that all its refusals take."""

import logging

from django.core.exceptions import RequestDataTooBig
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from ninja import NinjaAPI, Swagger
from ninja.errors import AuthenticationError, HttpError, ValidationError
from ninja.operation import Operation

from p300 import __version__
from p300.errors import InputError
from p300.messages import MAX_CHUNK_BYTES, Problem
from studyserver.core.errors import RefusalError, TooManyError
from studyserver.web.api import (
    aggregates,
    enrolment,
    exports,
    health,
    models,
    questionnaires,
    reanalyses,
    recordings,
    reports,
    results,
    sessions,
    status,
    stimulus_files,
    uploads,
)

logger = logging.getLogger(__name__)

DESCRIPTION = """
Analysts read results. Stations upload runs and receive models.

To try a route, choose **Authorize** and paste an analyst's token under `AnalystAuth`.
`GET /api/v1/studies` then gives the study's `slug`.

- A list holds what counts in the study. `left_out=true` lists the rest, with the reasons.
- Filters are exact matches. A parameter that a route does not know is refused.
- To page, send a reply's `next` as `after`. With `format=csv`, all rows come at once.
- Subjects appear by code alone. Whatever is `simulated` says nothing about people.
"""


class _Api(NinjaAPI):
    def get_openapi_operation_id(self, operation: Operation) -> str:
        """Name an operation without its package's path. Generated clients use these names."""
        view = operation.view_func
        return f"studyserver_api_{view.__module__.rpartition('.')[2]}_{view.__name__}"


api = _Api(
    title="Oddball",
    version=__version__,
    urls_namespace="api",
    description=DESCRIPTION,
    # Swagger would otherwise send the schema's address to a validator on the internet.
    docs=Swagger(settings={"validatorUrl": None, "persistAuthorization": False}),
)
api.add_router("", health.router, tags=["Health"])
api.add_router("/studies", results.router, tags=["Results"])
api.add_router("/studies", aggregates.router, tags=["Results"])
api.add_router("/studies", reanalyses.router, tags=["Results"])
api.add_router("/studies", reports.router, tags=["Reports"])
api.add_router("/studies", recordings.router, tags=["Results"])
api.add_router("/studies", exports.router, tags=["Export"])
for part in (enrolment, sessions, uploads, models, status, questionnaires, stimulus_files):
    api.add_router("/station", part.router, tags=["Stations"])


def _problem(status: int, code: str, detail: str) -> HttpResponse:
    response = JsonResponse(Problem(code=code, detail=detail).model_dump(), status=status)
    if status == 401:
        response["WWW-Authenticate"] = "Bearer"
    return response


@api.exception_handler(InputError)
def refuse_input(request: HttpRequest, error: InputError) -> HttpResponse:
    if isinstance(error, RefusalError):
        response = _problem(error.status, error.code, str(error))
        if isinstance(error, TooManyError):
            response["Retry-After"] = error.retry_after_s
        return response
    return _problem(422, "invalid", str(error))


@api.exception_handler(ValidationError)
def refuse_fields(request: HttpRequest, error: ValidationError) -> HttpResponse:
    causes = (f"{'.'.join(map(str, cause['loc']))}: {cause['msg']}" for cause in error.errors)
    return _problem(422, "invalid", "; ".join(causes))


@api.exception_handler(AuthenticationError)
def refuse_anonymous(request: HttpRequest, error: AuthenticationError) -> HttpResponse:
    return _problem(401, "missing-token", "Send a token as 'Authorization: Bearer TOKEN'.")


@api.exception_handler(HttpError)
def refuse_request(request: HttpRequest, error: HttpError) -> HttpResponse:
    return _problem(error.status_code, "bad-request", str(error))


@api.exception_handler(RequestDataTooBig)
def refuse_size(request: HttpRequest, error: RequestDataTooBig) -> HttpResponse:
    return _problem(413, "too-large", f"A request may carry at most {MAX_CHUNK_BYTES} bytes.")


def report_outage(request: HttpRequest, error: Exception | type[Exception]) -> HttpResponse:
    logger.exception("%s %s met a failure of the disk or database.", request.method, request.path)
    return _problem(503, "unavailable", "The server's disk or database failed. Try again later.")


api.add_exception_handler(OSError, report_outage)
api.add_exception_handler(OperationalError, report_outage)
api.add_exception_handler(InterfaceError, report_outage)
