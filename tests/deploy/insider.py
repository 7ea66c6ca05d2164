"""What these tests do with the web service's settings, through `Cluster.inside`."""

from pathlib import Path

from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection

from studyserver.access.studies.models import Study
from studyserver.access.studies.services import study_create
from studyserver.core.storage import blob_name, stored_hash
from studyserver.planning.subjects.models import Subject
from studyserver.transfer.erasure.services import subject_erase
from studyserver.transfer.recording_imports.findings import Choices
from studyserver.transfer.recording_imports.services import upload_create


def upload_to_new_study(slug: str, paths: list[Path]) -> None:
    upload_create(
        study=study_create(slug=slug, title=slug, simulated=True),
        subject_code="SIM-02",
        files=[SimpleUploadedFile(path.name, path.read_bytes()) for path in paths],
        choices=Choices(),
        actor="Tests",
    )


def upload_state(slug: str) -> str:
    return Study.objects.get(slug=slug).uploads.get().state


def erase(slug: str) -> None:
    subject_erase(subject=Subject.objects.get(study__slug=slug), actor="Tests")


def stored_names(folder: str = "") -> set[str]:
    """All but the list of erasures, which an erasure adds to."""
    folders, files = default_storage.listdir(folder)
    folders = [each for each in folders if each != "erasures"]
    return {*files, *(name for each in folders for name in stored_names(f"{folder}{each}/"))}


def hash_of_run(sha256: str) -> str | None:
    return stored_hash(blob_name("runs", sha256))


def n_runs_locked() -> int:
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'")
        return cursor.fetchone()[0]
