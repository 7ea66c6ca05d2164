"""Compares the store with the database, while the server runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import PurePosixPath

from django.apps import apps

from studyserver.core.storage import blob_name, stored_hash
from studyserver.pipeline.run_results.models import RunResult
from studyserver.planning.stimulus_files.models import FOLDER as STIMULI
from studyserver.reporting.study_reports.models import FOLDER as REPORTS
from studyserver.transfer.backups import store
from studyserver.transfer.backups.folder import FILES, Backup
from studyserver.transfer.backups.store import Reference


@dataclass(frozen=True)
class Damage:
    fault: str
    reference: Reference

    def __str__(self) -> str:
        return f"{self.fault}: {self.reference.name} ({self.reference.about})"

    def mend(self, backup: Backup) -> bool:
        if backup.files.fault_of(FILES + self.reference.name, self.reference.sha256):
            return False
        store.store_replace(self.reference.name, backup)
        return stored_hash(self.reference.name) == self.reference.sha256


class Inspection:
    """Checks the hash of every stored file.

    strays: files that no row names. Both fields are complete once `damage` is exhausted.
    """

    def __init__(self) -> None:
        self.n_checked = 0
        self.strays: list[str] = []

    def damage(self) -> Iterator[Damage]:
        # One hash prefix at a time, so that no query stays open while files are read.
        for prefix in "0123456789abcdef":
            for reference in list(store.references(apps, prefix)):
                if (fault := self._fault(reference)) and store.is_referenced(apps, reference):
                    yield Damage(fault, reference)
        unreferenced = set(_unreferenced())
        for reference in _named_by_results(unreferenced):
            if (fault := self._fault(reference)) and fault != "Missing":
                yield Damage(fault, reference)
        self.strays = sorted(unreferenced)

    def _fault(self, reference: Reference) -> str:
        self.n_checked += 1
        try:
            found = stored_hash(reference.name)
        except OSError as error:
            return f"Unreadable ({error.strerror or error})"
        return {reference.sha256: "", None: "Missing"}.get(found, "Altered")


def _unreferenced() -> Iterator[str]:
    imports = store.imports_open(apps)
    for folder, names in groupby(store.stored_names(), lambda name: PurePosixPath(name).parent):
        if str(folder.parent) in (store.RUNS, store.MODELS, STIMULI):
            referenced = {reference.name for reference in store.references(apps, folder.name)}
            yield from (name for name in names if name not in referenced)
        elif str(folder.parent) == REPORTS:
            files = (Reference(name, PurePosixPath(name).name, "") for name in names)
            yield from (file.name for file in files if not store.is_referenced(apps, file))
        elif str(folder) not in imports:
            yield from names


def _named_by_results(unreferenced: set[str]) -> list[Reference]:
    """Take out of `unreferenced` the models that are in no registry, and that results name.

    Such a model may also live inside its run alone, so the lack of a file is no fault.
    """
    found = []
    owner = ("study__slug", "run__session__subject__code", "run__session__visit", "run__position")
    results = RunResult.everything.values_list("model_hashes", *owner)
    for hashes, study, code, visit, position in results.iterator() if unreferenced else ():
        for sha256 in hashes:
            if (name := blob_name(store.MODELS, sha256)) in unreferenced:
                unreferenced.remove(name)
                about = f"study {study}, subject {code}, visit {visit}, model of run {position}"
                found.append(Reference(name, sha256, about))
    return found
