"""What a person is told when a request is too large to be read at all."""

from urllib.parse import urlsplit

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.urls import Resolver404, resolve
from django.utils.encoding import escape_uri_path

from p300.protocols.schema import MAX_PROTOCOL_BYTES
from studyserver.planning.stimulus_files import limits as stimulus_limits
from studyserver.planning.table_imports import tables
from studyserver.transfer.recording_imports.limits import GIB, MAX_UPLOAD_BYTES

MIB = 2**20
_AT_ONCE = (
    "A coordinator who is logged in may upload up to {} at once. "
    "Send fewer files, or log in again if you were logged out."
)
_TABLE = f"may be up to {tables.MAX_BYTES // MIB} MiB. Remove the sheets and columns not needed."
_SIZE_LIMITS = {
    "recordings_import": _AT_ONCE.format(f"{MAX_UPLOAD_BYTES // GIB} GiB"),
    "stimulus_files_upload": _AT_ONCE.format(f"{stimulus_limits.MAX_UPLOAD_BYTES // 10**6} MB"),
    "roster_import": f"A roster {_TABLE}",
    "questionnaire_import": f"A REDCap dictionary {_TABLE}",
}
_PROTOCOL = f"A protocol may be up to {MAX_PROTOCOL_BYTES // MIB} MiB."


def too_large_page(*, path: str, host: str, referer: str) -> str:
    """The page for a body that is over its limit. It reads nothing from the database."""
    try:
        name = resolve(path).url_name or ""
    except Resolver404:
        name = ""
    limit = _SIZE_LIMITS.get(name, _form_limit())
    if name.startswith("protocol"):
        limit += f" {_PROTOCOL}"
    return _page("That is too large", limit, _way_back(path, host, referer))


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    """Answer a request that Django would not read: with a page, or in the API with JSON."""
    status, code = 413, "too-large"
    if isinstance(exception, TooManyFilesSent):
        title = "That is too many files"
        text = (
            f"You may send up to {settings.DATA_UPLOAD_MAX_NUMBER_FILES} files at once. "
            "Send them in several goes. Recordings can also be sent as one ZIP."
        )
    elif isinstance(exception, TooManyFieldsSent):
        title = "That is too many fields"
        text = (
            f"A request may have up to {settings.DATA_UPLOAD_MAX_NUMBER_FIELDS:,} fields. "
            "Choose or change fewer things at a time."
        )
    elif isinstance(exception, RequestDataTooBig):
        title, text = "That is too large", _form_limit()
    else:
        status, code, title = 400, "bad-request", "The request could not be read"
        text = (
            "It was damaged on its way, or it used a name for the server that is not in "
            "ODDBALL_ALLOWED_HOSTS."
        )
    if request.path.startswith("/api/"):
        return JsonResponse({"code": code, "detail": text}, status=status)
    host, referer = (request.headers.get(name, "") for name in ("Host", "Referer"))
    return HttpResponse(_page(title, text, _way_back(request.path, host, referer)), status=status)


def _form_limit() -> str:
    return (
        f"A form may carry up to {settings.DATA_UPLOAD_MAX_MEMORY_SIZE // MIB} MiB, files included."
    )


def _way_back(path: str, host: str, referer: str) -> str:
    """The address of the page that held the form. It is always on this server."""
    try:
        came = urlsplit(referer)
    except ValueError:
        came = urlsplit("")
    query = ""
    if came.netloc and came.netloc == host:
        path, query = came.path, came.query
    return "/" + escape_uri_path(path).lstrip("/") + f"?{query}" * bool(query)


def _page(title: str, text: str, back: str) -> str:
    return render_to_string("admin/oversized.html", {"title": title, "text": text, "back": back})
