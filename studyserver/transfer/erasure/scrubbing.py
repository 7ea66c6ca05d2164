"""Gets deleted rows out of SQLite's file and log, in steps too short to hold up other writers."""

from django.db import OperationalError, connection, transaction

from studyserver.planning.sessions.models import OperatorNote
from studyserver.planning.subjects.models import Contact, Screening
from studyserver.transfer.erasure.models import Departure

READER_WAIT_MS = 150  # Writers wait while a checkpoint does.
REWRITE_UP_TO_BYTES = 16 * 2**20  # They wait for a rewrite too.
NAMING_PEOPLE = (Contact, Screening, OperatorNote)


def database_scrub() -> None:
    """Clear what erasures have deleted. Raises `OperationalError` while a long read is open."""
    owed = list(Departure.objects.filter(scrubbed=False).values_list("pk", flat=True))
    if connection.vendor == "sqlite":
        _empty_log()  # First, or each try during a backup would add a rewrite to the log.
        _rewrite()
        _empty_log()
    Departure.objects.filter(pk__in=owed).update(scrubbed=True)


def _empty_log() -> None:
    usual_ms = _pragma("busy_timeout")
    _pragma("wal_checkpoint(PASSIVE)")  # This does the copying, and takes no writer's lock.
    _pragma(f"busy_timeout={READER_WAIT_MS}")
    try:
        if _pragma("wal_checkpoint(TRUNCATE)"):
            raise OperationalError("a reader, such as a backup, still needs the database's log")
    finally:
        _pragma(f"busy_timeout={usual_ms}")


def _rewrite() -> None:
    """Rewrite a small file whole, and of a large one the tables that name people.

    `secure_delete` has zeroed the rows, but not the copies left behind when a page was split.
    """
    with connection.cursor() as cursor:
        if _pragma("page_count") * _pragma("page_size") <= REWRITE_UP_TO_BYTES:
            cursor.execute("VACUUM")
            return
        for model in NAMING_PEOPLE:
            table = connection.ops.quote_name(model._meta.db_table)
            # With foreign keys off, DELETE zeroes whole pages.
            with connection.constraint_checks_disabled(), transaction.atomic():
                cursor.execute(f"CREATE TEMP TABLE kept AS SELECT * FROM {table}")
                cursor.execute(f"DELETE FROM {table}")
                cursor.execute(f"INSERT INTO {table} SELECT * FROM temp.kept")
                cursor.execute("DROP TABLE temp.kept")


def _pragma(text: str) -> int:
    with connection.cursor() as cursor:
        cursor.execute(f"PRAGMA {text}")
        return int(cursor.fetchone()[0])
