"""Makes a backup: the rows from one snapshot, then the files.

A file is always stored before the row that names it, so none is missed.
"""

import io
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from django.apps.registry import Apps
from django.core.exceptions import FieldError
from django.db import DatabaseError
from django.utils import timezone

from p300 import __version__
from p300.errors import InputError
from studyserver.core.migration_state import Migrations, migrations_applied, migrations_known
from studyserver.core.storage import blob_open, sync_folder
from studyserver.reporting.study_reports.models import FOLDER as REPORTS
from studyserver.transfer.backups import folder, schema, store
from studyserver.transfer.backups.encryption import Recipients, blocks_of
from studyserver.transfer.backups.folder import Item, Manifest
from studyserver.transfer.backups.rows import rows_dump
from studyserver.transfer.backups.streams import Writer, lines_pack, lines_unpack
from studyserver.transfer.erasure.ledger import ledger_renew

logger = logging.getLogger(__name__)

ATTEMPTS = 3
# A row of this table is a browser's cookie, which would let a backup's reader into the server.
LEFT_OUT = {"sessions.session"}


class _ErasedMeanwhileError(Exception):
    """An erasure has deleted a file that the rows already written still name."""


def backup_make(out: Path, recipients: Recipients = ()) -> Manifest:
    if os.path.lexists(out):
        raise InputError(f"{out} exists already. Name a folder that does not.")
    if not out.parent.is_dir():
        raise InputError(f"There is no folder {out.parent} to put the backup in.")
    for _ in range(ATTEMPTS):
        draft = Path(tempfile.mkdtemp(dir=out.parent, prefix=".unfinished-backup-"))
        try:
            manifest = _Draft(Writer(draft, recipients)).write()
            for inner, _folders, _files in os.walk(draft):
                sync_folder(Path(inner))
            draft.rename(out)
            sync_folder(out.parent)
            if manifest.erasures_as_of:
                _date_the_list()
            return manifest
        except _ErasedMeanwhileError:
            continue
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    raise InputError(f"Subjects were erased during each of {ATTEMPTS} attempts. Try again.")


def _date_the_list() -> None:
    """Make the store's list of erasures newer than the backup, so that a restore can rely on it."""
    try:
        ledger_renew()
    except (OSError, DatabaseError) as error:  # The backup is whole, and may be badly needed.
        logger.warning("The store's list of erasures stays older than this backup: %s", error)


class _Draft:
    def __init__(self, files: Writer) -> None:
        self._files = files
        self._tables: list[Item] = []
        self._rows: dict[str, int] = {}
        self._damage: list[str] = []

    def write(self) -> Manifest:
        with schema.snapshot():
            applied, created_at = migrations_applied(), timezone.now()
            apps = _apps_of(applied)
            try:
                references = _held(store.references(apps))
                imports = store.imports_open(apps)
            except (LookupError, FieldError) as error:
                raise InputError(
                    "Run `oddball-server migrate` first: tables are lacking."
                ) from error
            for label, model in sorted(schema.tables_of(apps).items()):
                if label not in LEFT_OUT and (n_rows := model._base_manager.count()):
                    self._rows[label], path = n_rows, folder.table_path(label)
                    sha256 = self._files.write(path, lines_pack(rows_dump(model)))
                    self._tables.append(Item(path, sha256, "a table of the database"))

        contents = b"".join(lines_pack(self._items(apps, references, imports)))
        n_items = sum(1 for _ in lines_unpack(io.BytesIO(contents)))
        migrations: dict[str, list[str]] = {}
        for app, name in sorted(applied):
            migrations.setdefault(app, []).append(name)
        manifest = Manifest(
            software=__version__,
            created_at=created_at.isoformat(timespec="seconds"),
            migrations=migrations,
            rows=self._rows,
            n_files=n_items - len(self._rows),
            damage=self._damage,
            contents_sha256=self._files.write(folder.CONTENTS, [contents]),
            erasures_as_of=created_at if "erasure.departure" in schema.tables_of(apps) else None,
        )
        folder.manifest_write(self._files, manifest)
        return manifest

    def _items(self, apps: Apps, references: Iterable[Any], imports: set[str]) -> Iterator[Item]:
        yield from self._tables
        for line in references:
            reference = store.Reference(*line)
            if self._has(reference.name):
                continue
            item = self._copy(reference.name, reference.about)
            if item is None and not store.is_referenced(apps, reference):
                raise _ErasedMeanwhileError
            if item is None or item.sha256 != reference.sha256:
                fault = "Altered" if item else "Missing"
                self._damage.append(f"{fault}: {reference.name} ({reference.about})")
            if item:
                yield item
        for name in store.stored_names():
            if _came_after_snapshot(name, imports) or self._has(name):
                continue
            if item := self._copy(name, "a file of the store"):
                yield item

    def _has(self, name: str) -> bool:
        return self._files.has(folder.FILES + name)

    def _copy(self, name: str, about: str) -> Item | None:
        try:
            source = blob_open(name)
        except FileNotFoundError:
            return None
        with source:
            sha256 = self._files.write(folder.FILES + name, blocks_of(source))
        return Item(folder.FILES + name, sha256, about)


def _held(values: Iterable[object]) -> Iterator[Any]:
    """Read values now for later use. They hold subjects' codes, so they stay in memory, packed."""
    return lines_unpack(io.BytesIO(b"".join(lines_pack(values))))


def _came_after_snapshot(name: str, imports: set[str]) -> bool:
    """Whether this is a recording or a report that arrived after the snapshot of the rows.

    It is left out, because once restored no erasure could find it.
    """
    if name.startswith(f"{store.IMPORTS}/"):
        return name.rpartition("/")[0] not in imports
    return name.startswith((f"{store.RUNS}/", f"{REPORTS}/"))


def _apps_of(applied: Migrations) -> Apps:
    if not applied:
        raise InputError(
            "This server has no database yet. Check ODDBALL_DATA_DIR or ODDBALL_DATABASE_URL."
        )
    if applied - migrations_known():
        raise InputError("A newer release has migrated this database. Make the backup with that.")
    return schema.apps_after(applied)
