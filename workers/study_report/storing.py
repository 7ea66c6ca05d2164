"""The job that makes a report that was asked for, and stores it as a ZIP file."""

import shutil
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

from django.core.files.storage import default_storage
from django.db import OperationalError

from p300.errors import InputError
from studyserver.core.storage import blob_write, sha256_of
from studyserver.core.text import storable
from studyserver.reporting.study_reports.files import files_delete
from studyserver.reporting.study_reports.models import FORMAT, Report, report_blob
from studyserver.reporting.study_reports.options import options_parsed
from studyserver.reporting.study_reports.services import report_finish
from workers.scratch import REPORT_PREFIX, in_use
from workers.study_report.making import report_write

NOTE_EVERY_S = 1.0


def report_make(*, report_id: int) -> None:
    """Harmless to repeat. It starts again if data that it has read is erased or barred."""
    waiting = Report.objects.filter(pk=report_id, state=Report.State.WAITING)
    while report := waiting.select_related("study").first():
        try:
            _attempt(report)
        except InputError as error:  # Such as a factor that has gone since it was asked for.
            waiting.update(state=Report.State.FAILED, problem=storable(str(error)), step="")
    kept = Report.objects.filter(pk=report_id).values_list("sha256", flat=True).first()
    files_delete(report_id, but=kept or "")


def _attempt(report: Report) -> None:
    prefix = f"{REPORT_PREFIX}{report.pk}-{report.created_at:%Y%m%d%H%M%S%f}-"
    for left in Path(tempfile.gettempdir()).glob(f"{prefix}*"):  # By a worker that was killed.
        shutil.rmtree(left, ignore_errors=True)
    with (
        tempfile.TemporaryDirectory(prefix=prefix) as draft,
        in_use(draft),
        tempfile.TemporaryFile() as packed,
    ):
        folder = Path(draft)
        made = report_write(report.study, options_parsed(**report.options), folder, _Noter(report))
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(folder.rglob("*")):
                if path.is_file():
                    archive.write(path, path.relative_to(folder))
        size, sha256 = packed.tell(), sha256_of(packed)
        blob_write(report_blob(report.pk, sha256), packed)
    taken = report_finish(
        report=report,
        basis=made.basis,
        format=FORMAT,
        made_from=made.cover.made_from,
        simulated=made.cover.simulated,
        failures=made.failures,
        sha256=sha256,
        size=size,
    )
    if not (taken or Report.objects.filter(pk=report.pk, sha256=sha256).exists()):
        default_storage.delete(report_blob(report.pk, sha256))


class _Noter:
    """Writes the progress into the report's row, at each new step and about once a second."""

    def __init__(self, report: Report) -> None:
        self._row = Report.objects.filter(pk=report.pk, state=Report.State.WAITING)
        self._step, self._noted_at = "", 0.0

    def __call__(self, share: float, step: str) -> None:
        if step == self._step and time.monotonic() - self._noted_at < NOTE_EVERY_S:
            return
        self._step, self._noted_at = step, time.monotonic()
        # SQLite refuses a write while a section is still reading from an older state.
        with suppress(OperationalError):
            self._row.update(progress=share, step=step)
