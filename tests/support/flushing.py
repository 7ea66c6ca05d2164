"""A quicker way to empty the database after a test that commits.

Django's flush also empties the permissions and content types, and making those again takes longer
than most of our tests. They are kept for as long as no test changes them.
"""

from django.db import connection, transaction
from django.test import TransactionTestCase

KEPT = ("auth_permission", "django_content_type")

_full_flush = TransactionTestCase._fixture_teardown
_after_full_flush = []


def flush(case: TransactionTestCase) -> None:
    if _kept_rows() != _after_full_flush:
        _full_flush(case)
        _after_full_flush[:] = _kept_rows()
        return
    # Foreign keys are checked at the commit, so the order does not matter.
    with transaction.atomic(), connection.cursor() as cursor:
        for table in set(connection.introspection.django_table_names()) - set(KEPT):
            cursor.execute(f"DELETE FROM {connection.ops.quote_name(table)}")


def _kept_rows() -> list[list[tuple]]:
    rows = []
    with connection.cursor() as cursor:
        for table in KEPT:
            cursor.execute(f"SELECT * FROM {table} ORDER BY id")
            rows.append(cursor.fetchall())
    return rows
