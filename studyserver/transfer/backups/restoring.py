"""Restores a backup: files, then the database in one transaction, so a failure leaves no rows.

Erasures and withdrawals are repeated in that transaction, so nobody ever sees them undone.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from django.contrib.auth.models import Group, User
from django.contrib.contenttypes.models import ContentType
from django.core.files.storage import default_storage
from django.core.management.color import no_style
from django.core.management.sql import emit_post_migrate_signal
from django.db import DatabaseError, connection
from django.utils import timezone

from p300.errors import InputError
from studyserver.access.studies.models import Study
from studyserver.core.migration_state import Migrations, migrations_applied, migrations_known
from studyserver.core.storage import stored_hash
from studyserver.pipeline.jobs.models import PENDING, Job
from studyserver.transfer.backups import schema, store
from studyserver.transfer.backups.erasures import ledger_described, ledger_for
from studyserver.transfer.backups.folder import FILES, Backup, table_path
from studyserver.transfer.backups.rows import rows_load
from studyserver.transfer.erasure.ledger import Ledger, ledger_of_database, ledger_store
from studyserver.transfer.erasure.replaying import entries_replay, replay_finish

# All users' data belongs to one of these. A new server writes other rows by itself.
ROOTS = (Study, User, Group)


def backup_restore(
    backup: Backup, erasures: Sequence[Path] = (), *, assume_complete: bool = False
) -> list[str]:
    """Restore a backup, and return what to tell the administrator.

    erasures: copies of the list. assume_complete: go on even if no list is newer than the backup.
    """
    migrations = _migrations_of(backup)
    _require_empty()
    if fault := next(backup.faults(), None):
        raise InputError(
            f"{backup.folder} is damaged, so nothing was restored. {fault}. "
            "`oddball-server verify BACKUP` lists all that is wrong."
        )
    ledger = ledger_for(backup, erasures, assume_complete=assume_complete)
    added: list[str] = []
    try:
        _restore_files(backup, added)
        with schema.all_or_nothing():
            _require_empty()  # Again, since the files may have taken hours.
            _restore_database(backup, migrations)
            said = entries_replay(ledger.entries)
            # No broker need be running. The server's first sweep sends the work that was queued.
            connection.run_on_commit.clear()
    except Exception:
        _remove_added(added)
        raise
    finally:
        ContentType.objects.clear_cache()
    if not _finish(ledger, replayed=bool(said)):
        said.append("Some erased files are still here. The server deletes them once it runs.")
    return [*said, ledger_described(ledger, backup)]


def _finish(ledger: Ledger, *, replayed: bool) -> bool:
    """Delete what was erased, and leave the list in the store for the next restore."""
    with suppress(OSError):  # That restore would then ask for a list.
        if ledger.as_of:
            ledger_store(ledger_of_database(as_of=ledger.as_of))
    try:
        return not replayed or replay_finish()
    except (OSError, DatabaseError):
        return False


def _migrations_of(backup: Backup) -> Migrations:
    listed = backup.manifest.migrations
    migrations = frozenset((app, name) for app, names in listed.items() for name in names)
    if unknown := migrations - migrations_known():
        raise InputError(
            f"{backup.folder} was made by a newer release of Oddball ({backup.manifest.software}): "
            f"this one lacks the migration {'.'.join(min(unknown))}. Upgrade first."
        )
    return migrations


def _holds_data() -> bool:
    present = connection.introspection.table_names()
    return any(root._meta.db_table in present and root._base_manager.exists() for root in ROOTS)


def _require_empty() -> None:
    if _holds_data():
        raise InputError(
            "This server has studies or accounts already, and a restore never overwrites them. "
            "Set ODDBALL_DATA_DIR to a new folder, or ODDBALL_DATABASE_URL to a new database."
        )
    if migrations_applied() - migrations_known():
        raise InputError("A newer release has migrated this database. Restore with that.")


def _restore_files(backup: Backup, added: list[str]) -> None:
    """Copy the backup's files into the store, except those that are there already and intact."""
    for item in backup.items():
        if not item.path.startswith(FILES):
            continue
        name = item.path.removeprefix(FILES)
        found = stored_hash(name)
        if found is None:
            added.append(name)
        elif found == item.sha256 or name.endswith(found):  # The backup's may be the altered one.
            continue
        store.store_replace(name, backup)


def _remove_added(added: list[str]) -> None:
    """Delete the files that a failed restore added.

    They stay if the database has data, as when another restore has finished first. Stray files do
    no harm.
    """
    with suppress(Exception):  # The first failure is the one to report.
        if not _holds_data():
            for name in added:
                default_storage.delete(name)


def _restore_database(backup: Backup, migrations: Migrations) -> None:
    applied = migrations_applied()
    if applied - migrations:
        schema.tables_drop(schema.apps_after(applied))
    schema.migrate_to(migrations)

    tables = schema.tables_of(schema.apps_after(migrations))
    models = list(tables.values())
    connection.ops.execute_sql_flush(
        connection.ops.sql_flush(no_style(), [model._meta.db_table for model in models])
    )
    for label in backup.manifest.rows:
        rows_load(tables[label], backup.files.lines(table_path(label)))
    connection.check_constraints()
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)

    schema.migrate_to(migrations_known())
    ContentType.objects.clear_cache()
    emit_post_migrate_signal(verbosity=0, interactive=False, db=connection.alias)
    # Pending jobs have no message or worker on this server, so have the next sweep send them.
    pending = Job.objects.filter(state__in=PENDING)
    pending.update(state=Job.State.QUEUED, lease=None, sent_at=None, due_at=timezone.now())
