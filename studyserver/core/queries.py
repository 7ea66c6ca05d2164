"""Ways to query that are cheap to repeat, and that leave nothing behind on a connection.

Behind a pooler, a connection's next transaction may be another process's.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from django.db import connection
from django.db.models import Expression, Field, QuerySet


class Slot(Expression):
    """Stands for a value in a `Compiled` query."""

    def __init__(self, name: str, output_field: Field[Any, Any]) -> None:
        super().__init__(output_field)
        self.name = name

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        return "%s", [self]


class Compiled:
    """A query whose SQL is built once, since building it costs far more than running it.

    Columns come back as the driver gives them, so select only text and integers.
    """

    def __init__(self, build: Callable[[], QuerySet[Any, Any]]) -> None:
        self._build = build

    def first(self, **values: Any) -> tuple[Any, ...] | None:
        """The first row, with these values in the slots of their names."""
        sql, parameters = self._statement
        filled = [
            each.output_field.get_db_prep_value(values[each.name], connection)
            if isinstance(each, Slot)
            else each
            for each in parameters
        ]
        with connection.cursor() as cursor:
            cursor.execute(sql, filled)
            row: tuple[Any, ...] | None = cursor.fetchone()
        return row

    @cached_property
    def _statement(self) -> tuple[str, tuple[Any, ...]]:
        return self._build()[:1].query.sql_with_params()


def in_batches(rows: QuerySet[Any, Any], size: int) -> Iterator[Any]:
    """The rows in the order of their keys, with `size` of them in memory at once.

    `iterator` would fetch them all, since PostgreSQL's server-side cursors are turned off.
    """
    rest = ordered = rows.order_by("pk")
    while keys := list(rest.values_list("pk", flat=True)[:size]):
        yield from rest.filter(pk__lte=keys[-1])
        rest = ordered.filter(pk__gt=keys[-1])


@contextmanager
def unsynced() -> Iterator[None]:
    """Commit the block's statements without waiting for the disk, so a power cut may undo them.

    Inside a transaction it does nothing, since that may hold other writes.
    """
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "postgresql":
        connection.ensure_connection()
        with connection.execute_wrapper(_without_waiting):
            yield
    else:
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA synchronous = NORMAL")
            try:
                yield
            finally:
                cursor.execute("PRAGMA synchronous = FULL")


def _without_waiting(execute: Any, sql: str, parameters: Any, many: bool, context: Any) -> Any:
    """Statements that are sent together are one transaction, which the setting ends with."""
    result = execute(f"SET LOCAL synchronous_commit = off; {sql}", parameters, many, context)
    context["cursor"].nextset()
    return result
