"""The tables as they stand after a set of migrations, which need not be this release's last."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from django.apps.registry import Apps
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Model

from studyserver.core.migration_state import Migrations, migrations_applied


@cache
def apps_after(migrations: Migrations) -> Apps:
    """The models as these migrations leave them, with no managers, methods or receivers of ours."""
    return MigrationLoader(None).project_state(sorted(migrations)).apps


def tables_of(apps: Apps) -> dict[str, type[Model]]:
    return {
        model._meta.label_lower: model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.managed and not model._meta.proxy
    }


def migrate_to(migrations: Migrations) -> None:
    """Apply those of these migrations that the database lacks."""

    def settle(action: str, *_: object) -> None:
        # PostgreSQL will not alter a table while checks on its changed rows are deferred.
        if action == "apply_success" and connection.vendor == "postgresql":
            connection.check_constraints()

    wanted = migrations - migrations_applied()
    if not wanted:
        return
    executor = MigrationExecutor(connection, settle)
    leaves = executor.loader.graph.leaf_nodes()
    plan = [
        (step, backwards)
        for step, backwards in executor.migration_plan(leaves, clean_start=True)
        if (step.app_label, step.name) in wanted
    ]
    executor.migrate(leaves, plan)


def tables_drop(apps: Apps) -> None:
    """Drop every table, so that going back to an older schema needs no reversible migrations."""
    with connection.schema_editor() as editor:
        for model in tables_of(apps).values():
            table = editor.quote_name(model._meta.db_table)
            editor.execute(editor.sql_delete_table % {"table": table})
    MigrationRecorder(connection).flush()


@contextmanager
def snapshot() -> Iterator[None]:
    """Give every query in the block the same view of the database, without blocking writers."""
    if connection.vendor == "sqlite":
        # `atomic` would take the write lock, as the settings have every transaction do.
        with connection.cursor() as cursor:
            cursor.execute("BEGIN DEFERRED")
            try:
                yield
            finally:
                connection.rollback()
        return
    with transaction.atomic(durable=True), connection.cursor() as cursor:
        cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """A transaction that may hold migrations. SQLite's need its foreign keys off beforehand."""
    with connection.constraint_checks_disabled(), transaction.atomic(durable=True):
        yield
