"""The files that a database names, and those that the storage has."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from django.apps.registry import Apps
from django.core.files import File
from django.core.files.storage import default_storage

from studyserver.core.storage import blob_name
from studyserver.planning.stimulus_files.models import stimulus_blob
from studyserver.reporting.study_reports.models import report_blob
from studyserver.transfer.backups.folder import FILES, Backup
from studyserver.transfer.erasure.ledger import FOLDER as ERASURES

RUNS, MODELS, IMPORTS = "runs", "models", "imports"


class Reference(NamedTuple):
    """A file that a database row refers to. `about` says whose it is, in words."""

    name: str
    sha256: str
    about: str


def references(apps: Apps, prefix: str = "") -> Iterator[Reference]:
    """The files of runs, models, stimuli and reports whose hashes begin with `prefix`."""

    def rows(label: str, *columns: str) -> Iterator[tuple[Any, ...]]:
        named = apps.get_model(label)._base_manager.exclude(sha256="").order_by()
        return named.filter(sha256__startswith=prefix).values_list("sha256", *columns).iterator()

    owner = ("session__subject__study__slug", "session__subject__code", "session__visit")
    for sha256, *place in rows("runs.StoredRun", *owner, "position", "pk"):
        about = "study {}, subject {}, visit {}, run {}, id {}".format(*place)
        yield Reference(blob_name(RUNS, sha256), sha256, about)

    owner = ("lineage__study__slug", "lineage__subject__study__slug", "lineage__subject__code")
    models = rows("registry.StoredModel", *owner, "lineage__method", "version")
    for sha256, shared_in, study, code, method, version in models:
        whose = f"{shared_in}, study" if shared_in else f"{study}, subject {code},"
        yield Reference(
            blob_name(MODELS, sha256), sha256, f"study {whose} model {method} v{version}"
        )
    if "stimulus_files" in apps.app_configs:  # An older database lacks them.
        files = rows("stimulus_files.StimulusFile", "study_id", "study__slug", "name", "version")
        for sha256, study_id, *place in files:
            about = "study {}, stimulus file {} v{}".format(*place)
            yield Reference(stimulus_blob(study_id, sha256), sha256, about)
    if "study_reports" in apps.app_configs:
        for sha256, pk, study in rows("study_reports.Report", "pk", "study__slug"):
            yield Reference(report_blob(pk, sha256), sha256, f"study {study}, report {pk}")


def is_referenced(apps: Apps, reference: Reference) -> bool:
    """Whether a row still refers to the file. An erasure may have deleted both meanwhile."""
    return any(other.name == reference.name for other in references(apps, reference.sha256))


def imports_open(apps: Apps) -> set[str]:
    """The folders of imports whose originals have not been deleted yet."""
    try:
        uploads = apps.get_model("intake.Upload")._base_manager.filter(cleared_at=None)
    except LookupError:  # A database from before there were imports.
        return set()
    return {f"{IMPORTS}/{token}" for token in uploads.values_list("token", flat=True)}


def stored_names(folder: str = "") -> Iterator[str]:
    """Every stored file's name, in order, listing one folder at a time.

    Hidden files are skipped: they are drafts, or not ours. So is the list of erasures, of which
    a restore must never put back an older copy.
    """
    try:
        folders, files = default_storage.listdir(folder)
    except FileNotFoundError:
        return
    if folder == ERASURES:
        return
    start = f"{folder}/" if folder else ""
    yield from (start + file for file in sorted(files) if file and not file.startswith("."))
    for inner in sorted(folders):
        if not inner.startswith("."):
            yield from stored_names(start + inner)


def store_replace(name: str, backup: Backup) -> None:
    with backup.files.open(FILES + name) as stream:
        default_storage.delete(name)  # Some storages would pick another name.
        default_storage.save(name, File(stream, name))
