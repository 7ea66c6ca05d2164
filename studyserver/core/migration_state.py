"""Which migrations this release has, and which of them the database has had."""

from functools import cache

from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

Migrations = frozenset[tuple[str, str]]


def migrations_applied() -> Migrations:
    return frozenset(MigrationRecorder(connection).applied_migrations())


@cache
def migrations_known() -> Migrations:
    return frozenset(MigrationLoader(None).disk_migrations)


def migrations_pending() -> bool:
    return bool(migrations_known() - migrations_applied())
