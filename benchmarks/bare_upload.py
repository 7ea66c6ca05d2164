"""The baseline of the uploads benchmark: a Django site of one view, with no middleware."""

import os
from pathlib import Path

from django.conf import settings
from django.core.asgi import get_asgi_application
from django.http import HttpRequest, HttpResponse
from django.urls import path

from p300.messages import MAX_CHUNK_BYTES


def append(request: HttpRequest, name: str) -> HttpResponse:
    """Write the body to a file in the working folder, and sync it."""
    with Path(name).open("ab") as stream:
        stream.write(request.body)
        stream.flush()
        os.fsync(stream.fileno())
    return HttpResponse(status=204)


urlpatterns = [path("<slug:name>", append)]


def application() -> object:
    settings.configure(
        ROOT_URLCONF=__name__,
        ALLOWED_HOSTS=["127.0.0.1"],
        DATA_UPLOAD_MAX_MEMORY_SIZE=MAX_CHUNK_BYTES,
        FILE_UPLOAD_MAX_MEMORY_SIZE=MAX_CHUNK_BYTES,  # Or Django would write large bodies twice.
    )
    return get_asgi_application()
