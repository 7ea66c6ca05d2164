"""A stored report's ZIP file: reading it, sending it and deleting it."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from django.core.files.storage import default_storage
from django.http import HttpResponse
from django.utils.http import content_disposition_header

from studyserver.access.audit.models import AuditEntry
from studyserver.access.audit.services import audit_record
from studyserver.core.errors import ConflictError, NotFoundError
from studyserver.core.storage import blob_open, sha256_of
from studyserver.reporting.study_reports.models import FOLDER, Report
from studyserver.reporting.study_reports.selectors import Standing


def report_download(standing: Standing, *, actor: object) -> HttpResponse:
    report = standing.report
    with _opened(standing) as stream:
        if sha256_of(stream) != report.sha256:
            raise zipfile.BadZipFile
        response = HttpResponse(stream.read(), content_type="application/zip")
    download_audit(report, actor=actor)
    name = f"{report.study.slug}-report-{report.pk}.zip"
    response["Content-Disposition"] = str(content_disposition_header(True, name))
    response["Cache-Control"] = "no-store"
    return response


def report_member(standing: Standing, name: str) -> bytes:
    """One file of the report, by its path in the ZIP file."""
    with _opened(standing) as stream, zipfile.ZipFile(stream) as archive:
        if name not in archive.namelist():
            raise NotFoundError("unknown-file", f"{standing.report} has no such file.")
        return archive.read(name)


def download_audit(report: Report, *, actor: object, member: str = "") -> None:
    what = f"Downloaded {f'{member} of ' if member else ''}report {report.pk}."
    audit_record(study=report.study, actor=actor, what=what, kind=AuditEntry.Kind.EXPORT)


def files_delete(report_id: int, *, but: str = "") -> None:
    """Empty a report's folder. but: the hash of a file that is to stay."""
    folder = f"{FOLDER}/{report_id}"
    with suppress(FileNotFoundError):
        for name in default_storage.listdir(folder)[1]:
            if name != but:
                default_storage.delete(f"{folder}/{name}")
        if not but:
            default_storage.delete(folder)


@contextmanager
def _opened(standing: Standing) -> Iterator[BinaryIO]:
    standing.require_readable()
    try:
        with blob_open(standing.report.file_name) as stream:
            yield stream
    except (FileNotFoundError, zipfile.BadZipFile, zlib.error) as error:
        fault = "missing" if isinstance(error, FileNotFoundError) else "damaged"
        raise ConflictError(
            "report-lost", f"The file of report {standing.report.pk} is {fault}. Ask for a new one."
        ) from error
